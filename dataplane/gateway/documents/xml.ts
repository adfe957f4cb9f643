import type { Reply } from '../reply.js';

export const XML_DECLARATION: string = '<?xml version="1.0" encoding="UTF-8"?>\n';
const NAMESPACE: string = 'http://s3.amazonaws.com/doc/2006-03-01/';
const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** As on S3, a control character becomes a reference, though XML 1.0 allows few: `encoding-type=url` avoids them. */
function escapeText(text: string): string {
  return text.replace(
    /[&<>"\p{Cc}\u2028\ufffe\uffff]/gu,
    (character) => ENTITIES[character] ?? `&#x${character.charCodeAt(0).toString(16)};`,
  );
}

/** Nothing at all for an undefined value. */
export function textElement(name: string, value: string | number | boolean | undefined): string {
  return value === undefined ? '' : `<${name}>${escapeText(String(value))}</${name}>`;
}

export function element(name: string, children: readonly string[]): string {
  return `<${name}>${children.join('')}</${name}>`;
}

export function rootElement(name: string, children: readonly string[]): string {
  return `<${name} xmlns="${NAMESPACE}">${children.join('')}</${name}>`;
}

export function xmlReply(root: string, headers: Reply['headers'] = {}): Reply {
  return {
    status: 200,
    headers: { 'content-type': 'application/xml', ...headers },
    body: Buffer.from(XML_DECLARATION + root),
  };
}
