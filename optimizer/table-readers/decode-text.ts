import { isUtf8 } from 'node:buffer';
import { refuse } from './table-error.js';

/** How .xlsx and .ods files begin, and .xls files. */
const WORKBOOK_MARKS: readonly string[] = ['PK\x03\x04', '\xd0\xcf\x11\xe0'];

/** Windows PowerShell's `>` writes UTF-16. With no byte-order mark, the zero half of the first character shows it. */
function detectEncoding(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  // A stray byte in UTF-8 spoils only itself. In a code page, letters hardly ever pair up as UTF-8's bytes do.
  const isUnicode =
    isUtf8(bytes) || /[^\p{ASCII}\ufffd]/u.test(new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes));
  return isUnicode ? 'utf-8' : 'windows-1252';
}

/** The text of a file that a person wrote or saved, with "\n" line ends. Throws `TableError`. */
export function decodeText(bytes: Uint8Array): string {
  if (WORKBOOK_MARKS.includes(String.fromCharCode(...bytes.subarray(0, 4)))) {
    refuse(undefined, 'It is a workbook or an archive, not text.', 'Save the sheet as CSV, or unpack the archive.');
  }
  // Unless it streams, Node 20 decodes Windows-1252 as Latin-1, which lacks the dashes and the curly quotes.
  const decoder = new TextDecoder(detectEncoding(bytes));
  const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
  if (text.includes('\0')) refuse(undefined, 'It is not UTF-8 or UTF-16 text.', 'Save it as plain text in UTF-8.');
  // Files that were joined with `cat` have byte-order marks in the middle.
  return text.replace(/\r\r?\n|\r/g, '\n').replace(/^\uFEFF+/gm, '');
}
