export function say(message: string): void {
  process.stderr.write(`${message}\n`);
}
