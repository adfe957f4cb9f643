import sax from 'sax';
import { notImplemented, S3Error } from '../s3-error.js';

/** The deepest document of S3's has six levels, and the largest 10,000 parts of up to eight elements. */
const DEPTH_MAX: number = 8;
const NODES_MAX: number = 90_000;

/** Listings give control characters as references, as S3's do, so they are taken back though XML 1.0 forbids them. */
const ENTITIES: Record<string, string> = Object.assign(Object.create(null), {
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  apos: "'",
});
for (const code of [...Array(32).keys(), 0xfffe, 0xffff]) {
  const hex = code.toString(16);
  for (const name of [`#${code}`, `#x${hex}`, `#x${hex.padStart(2, '0')}`, `#x${hex.padStart(4, '0')}`])
    ENTITIES[name] = String.fromCharCode(code);
}

export function malformedXml(cause: string): S3Error {
  return new S3Error('MalformedXML', `The XML is not well-formed or does not fit the schema: ${cause}.`);
}

export class XmlElement {
  readonly name: string;
  readonly children: XmlElement[] = [];
  text = '';

  constructor(name: string) {
    this.name = name;
  }

  /** Refuses any other child, so that nothing that a client asks for is passed over. */
  only(names: readonly string[], unimplemented: readonly string[] = []): this {
    const other = this.children.find(({ name }) => !names.includes(name));
    if (other && unimplemented.includes(other.name)) throw notImplemented(`${other.name} in ${this.name}`);
    if (other) throw malformedXml(`${this.name} takes no ${other.name}`);
    return this;
  }

  all(name: string): XmlElement[] {
    return this.children.filter((child) => child.name === name);
  }

  optional(name: string): XmlElement | undefined {
    const found = this.all(name);
    if (found.length > 1) throw malformedXml(`${this.name} takes one ${name}`);
    return found[0];
  }

  required(name: string): XmlElement {
    const found = this.optional(name);
    if (!found) throw malformedXml(`${this.name} needs ${name}`);
    return found;
  }

  /** Exactly as sent, white space too. */
  get value(): string {
    return this.only([]).text;
  }

  get integer(): number {
    if (!/^\s*-?\d{1,15}\s*$/.test(this.value)) throw malformedXml(`${this.name} must be a whole number`);
    return Number(this.value);
  }
}

/** Reads a document as it arrives. It takes no DTD, so no entity can grow. Resolves to nothing for an empty body. */
export async function parseXml(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): Promise<XmlElement | undefined> {
  const parser = sax.parser(true);
  parser.ENTITIES = ENTITIES;
  const document = new XmlElement('');
  const open = [document];
  let nodeCount = 0;
  const count = (): void => {
    if (++nodeCount > NODES_MAX) throw malformedXml('it has too many elements');
  };
  parser.onerror = ({ message }) => {
    throw malformedXml(message.split('\n', 1).join('').slice(0, 80).replace(/\.$/, ''));
  };
  parser.ondoctype = parser.onsgmldeclaration = () => {
    throw malformedXml('it may not declare a document type or entities');
  };
  parser.onattribute = count;
  parser.onopentag = ({ name }) => {
    count();
    if (open.length > DEPTH_MAX) throw malformedXml('it is nested too deeply');
    const element = new XmlElement(name.slice(name.indexOf(':') + 1));
    open.at(-1)?.children.push(element);
    open.push(element);
  };
  parser.onclosetag = () => void open.pop();
  parser.ontext = parser.oncdata = (text) => {
    (open.at(-1) ?? document).text += text;
  };

  const decoder = new TextDecoder('utf-8', { fatal: true });
  const decode = (bytes?: Uint8Array): string => {
    try {
      return decoder.decode(bytes, { stream: bytes !== undefined });
    } catch {
      throw malformedXml('it is not UTF-8');
    }
  };
  let sizeBytes = 0;
  for await (const chunk of chunks) {
    sizeBytes += chunk.length;
    parser.write(decode(chunk));
  }
  if (sizeBytes === 0) return undefined;
  parser.write(decode()).close();
  if (document.children.length !== 1) throw malformedXml('it must have one root element');
  return document.children[0];
}
