import { Command, InvalidArgumentError } from 'commander';

export function commandOf(name: string): Command {
  return new Command(`npm run bench -- ${name}`).exitOverride(({ exitCode }) => process.exit(exitCode && 2));
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

export function wholeNumbers(least: number, most: number): (text: string) => number[] {
  return (text) => text.split(',').map(wholeNumber(least, most));
}
