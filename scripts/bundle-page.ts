// The script and styles of `ramet recommend --html`. Bundling keeps the plotting library out of the image's packages.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build, type Metafile } from 'esbuild';

/** The licences of the bundled packages, which ask to be kept with every copy. Those that are alike share one text. */
function listLicences(root: string, { outputs }: Metafile): string {
  const files = Object.values(outputs).flatMap(({ inputs }) =>
    Object.entries(inputs).filter(([, { bytesInOutput }]) => bytesInOutput > 0),
  );
  const packages = new Set(files.flatMap(([path]) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const noticesByTerms = new Map<string, string[]>();
  for (const directory of [...packages].sort()) {
    const name = readdirSync(join(root, directory)).find((file) => /^(un)?licen[cs]e/i.test(file));
    if (name === undefined) throw new Error(`${directory} has no licence file to bundle`);
    const text = readFileSync(join(root, directory, name), 'utf8');
    const start = Math.max(0, text.indexOf('Permission'));
    const [holder, terms] = [text.slice(0, start), text.slice(start)].map((part) =>
      part.replace(/\s+/g, ' ').trim(),
    ) as [string, string];
    noticesByTerms.set(terms, [
      ...(noticesByTerms.get(terms) ?? []),
      `${directory.replace(/^.*node_modules\//, '')}: ${holder}`,
    ]);
  }
  return [...noticesByTerms].map(([terms, notices]) => [...notices, terms].join('\n')).join('\n\n');
}

export async function bundlePage(root: string): Promise<void> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['cli/recommend/page/main.ts', 'cli/recommend/page/main.css'],
    outdir: 'dist/cli/recommend/page',
    bundle: true,
    minify: true,
    target: 'es2022',
    metafile: true,
    write: false,
  });
  for (const { path, text } of outputFiles) {
    const whole = path.endsWith('.js') ? `${text}/*!\n${listLicences(root, metafile)}\n*/\n` : text;
    if (/<\/script|<\/style|<!--/i.test(whole)) throw new Error(`${path} cannot stand inside a page`);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, whole);
  }
}
