import { createHash } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { messageOf } from '../../operator/error-message.js';
import { quote } from '../../optimizer/problem.js';
import { BadInputError } from '../errors.js';
import type { Report } from './report.js';

/** The build makes these of `page/`, with the plotting library inside. */
function readAsset(name: string): string {
  return readFileSync(new URL(`page/${name}`, import.meta.url), 'utf8');
}

/**
 * Users' text reaches the page only as JSON with no "<" in it, and the script puts it only into text nodes. Should
 * either fail, the policy still lets no other script run and nothing be fetched.
 */
function renderPage(reports: readonly Report[]): string {
  const script = readAsset('main.js');
  const policy = `default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-${createHash('sha256').update(script).digest('base64')}'`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Ramet: placement recommendation</title>
<style>${readAsset('main.css')}</style>
</head>
<body>
<noscript>This page draws itself with JavaScript. <code>ramet recommend</code> prints the same as text.</noscript>
<script type="application/json" id="reports">${JSON.stringify(reports).replaceAll('<', '\\u003c')}</script>
<script>${script}</script>
</body>
</html>
`;
}

/** Before the search, so that a slip costs no wait. A page is never written over a file that could be an input. */
export function checkPagePath(path: string): void {
  const refuse = (cause: string): never => {
    throw new BadInputError(`--html: ${cause} Name a file such as plans.html.`);
  };
  const stat = (at: string): ReturnType<typeof statSync> => {
    try {
      return statSync(at);
    } catch {
      return undefined;
    }
  };
  if (path === '' || path.startsWith('-')) refuse(`${quote(path)} is not the name of a file.`);
  if (!stat(dirname(path))?.isDirectory()) refuse(`There is no directory ${quote(dirname(path))}.`);
  const existing = stat(path);
  if (existing?.isDirectory()) refuse(`${quote(path)} is a directory.`);
  if (existing && /\.(ya?ml|json|[ct]sv|md|txt)$/i.test(path)) {
    refuse(`${quote(path)} exists and is not a page.`);
  }
}

export function writePage(path: string, reports: readonly Report[]): void {
  const page = renderPage(reports);
  try {
    writeFileSync(path, page);
  } catch (error) {
    throw new BadInputError(`--html: ${messageOf(error)}. Name a file that can be written.`);
  }
}
