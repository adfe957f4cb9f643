import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CHECKSUM_ALGORITHMS } from '../../../dataplane/gateway/checksums.js';
import { joinedCrc } from '../../../dataplane/gateway/combine-checksums.js';
import { parseCopySource } from '../../../dataplane/gateway/copy-source.js';
import { Directory } from '../../../dataplane/gateway/directory.js';
import { parseLifecycleRules, renderLifecycleRules } from '../../../dataplane/gateway/documents/lifecycle-rules.js';
import { parseForm } from '../../../dataplane/gateway/documents/parse-form.js';
import { parseXml } from '../../../dataplane/gateway/documents/parse-xml.js';
import { element, textElement } from '../../../dataplane/gateway/documents/xml.js';
import { uriEncode } from '../../../dataplane/gateway/s3-request.js';
import { verifyPost } from '../../../dataplane/gateway/signing/post-policy.js';
import { damaged, orRefusal, unicode } from './arbitraries.js';
import { FORM_TYPE, formBody, signedFields } from './forms.js';
import { PHOTOS } from './harness.js';
import { lifecycle } from './operations.js';

const check = (...parts) => fc.assert(fc.asyncProperty(...parts), { numRuns: 100 });
const cuts = fc.array(fc.nat(), { maxLength: 6 });
const text = fc.string({
  unit: fc.oneof(unicode(), fc.constantFrom(...'<>&"\'\r\0\ufeff\uffff', ']]>')),
  maxLength: 6,
});

async function* cut(bytes, places) {
  const ends = [...places.map((place) => place % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  for (const [index, end] of ends.entries()) yield bytes.subarray(ends[index - 1] ?? 0, end);
}

test('any text survives XML, however it is cut', () =>
  check(fc.array(text), cuts, async (values, places) => {
    const xml = element(
      'a',
      values.map((value) => textElement('b', value)),
    );
    expect((await parseXml(cut(Buffer.from(xml), places))).children.map(({ value }) => value)).toEqual(values);
  }));

test('damaged rules have one reading however they are cut, and what is taken can be written back', () => {
  const filter = '<Filter><And><Prefix>a&amp;<![CDATA[<]]></Prefix><Tag><Key>k</Key><Value/></Tag></And></Filter>';
  const sound = `<?xml version="1.0"?>${lifecycle(`<ID>é</ID>${filter}<Expiration><Days>30</Days></Expiration>`)}`;
  const read = (chunks) =>
    orRefusal(async () => parseLifecycleRules(await parseXml(chunks)).rules.map((rule) => ({ ...rule, id: 'a' })));
  return check(damaged(Buffer.from(sound).toString('latin1')), cuts, async (xml, places) => {
    const rules = await read([Buffer.from(xml, 'latin1')]);
    expect(await read(cut(Buffer.from(xml, 'latin1'), places))).toEqual(rules);
    if (Array.isArray(rules)) expect(await read([Buffer.from(renderLifecycleRules({ rules }))])).toEqual(rules);
  });
});

async function readForm(chunks) {
  const form = await parseForm(FORM_TYPE, chunks);
  const file = [];
  for await (const chunk of form.file) file.push(chunk);
  return { fields: Object.fromEntries(form.fields), file: Buffer.concat(file).toString('latin1') };
}

test('a form gives its fields and file however it is cut, and nothing if it is cut short', () => {
  const nearBoundary = fc.string({ unit: fc.constantFrom('\r', '\n', '\r\n--', '\r\n--boundar', '-', 'a', '\0') });
  return check(text, nearBoundary, cuts, fc.nat(), async (key, file, places, length) => {
    const body = formBody({ Key: key }, file);
    expect(await readForm(cut(body, places))).toEqual({ fields: { key }, file });
    const short = body.subarray(0, length % (body.length - '-\r\n'.length));
    expect(await orRefusal(() => readForm(cut(short, places)))).toBeTypeOf('string');
  });
});

test('a damaged form is read or refused', () =>
  check(damaged(formBody({ key: 'a', b: '' }).toString()), cuts, async (body, places) => {
    const form = await orRefusal(() => readForm(cut(Buffer.from(body, 'latin1'), places)));
    expect(form.file ?? form).toBeTypeOf('string');
  }));

const tenants = { buckets: [{ id: 'a', name: 'photos', credentials: [PHOTOS] }], accounts: [] };
const judge = async (fields, options) => {
  const signed = Object.entries({ bucket: 'photos', ...(await signedFields(fields, options)) });
  const lowered = new Map(signed.map(([name, value]) => [name.toLowerCase(), value]));
  return orRefusal(() => verifyPost(lowered, new Directory(() => tenants), Date.now()) && 'granted');
};

test('a policy grants just the values that it names', () => {
  const word = fc.string({ unit: fc.constantFrom(...'a\\$"木'), maxLength: 2 });
  return check(word, word, fc.constantFrom('eq', 'starts-with'), async (key, named, kind) => {
    const holds = kind === 'eq' ? key === named : key.startsWith(named);
    expect(await judge({ key }, { conditions: [[kind, '$key', named]] })).toBe(holds ? 'granted' : 'AccessDenied');
  });
});

test('no added condition lifts a refusal', () => {
  const term = fc.oneof(
    fc.constantFrom('eq', 'starts-with', 'content-length-range', '$key'),
    fc.jsonValue({ maxDepth: 1 }),
  );
  return check(fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.tuple(term, term, term)), async (condition) => {
    expect(await judge({ key: 'a' }, { conditions: [condition, { key: 'b' }] })).toMatch(
      /^(AccessDenied|InvalidPolicyDocument)$/,
    );
  });
});

test('any key survives as a copy source, and a damaged source is parsed or refused', () =>
  check(unicode(1), fc.constantFrom('', '/'), damaged('/photos/a%20b?versionId=null'), async (key, lead, other) => {
    const parse = (source) => parseCopySource(new Map([['x-amz-copy-source', source]]));
    expect(parse(`${lead}photos/${uriEncode(key)}`)).toEqual({ bucketName: 'photos', key });
    const source = await orRefusal(() => parse(other));
    expect(source.bucketName ?? source).toMatch(/^[^/]+$/);
  }));

test.each(['crc32', 'crc32c', 'crc64nvme'])("the pieces' %s join into that of the whole", (algorithm) => {
  const sum = (bytes) => {
    const hasher = CHECKSUM_ALGORITHMS.get(algorithm).createHasher();
    hasher.update(bytes);
    return hasher.digest();
  };
  // Past 32 bits: joining is associative, though the bytes are never made.
  const [a, b, c] = ['a', 'b', 'c'].map((name) => ({ digest: sum(Buffer.from(name)), sizeBytes: 5 * 2 ** 30 }));
  const tail = { digest: joinedCrc(algorithm, [b, c]), sizeBytes: 10 * 2 ** 30 };
  expect(joinedCrc(algorithm, [a, tail])).toEqual(joinedCrc(algorithm, [a, b, c]));
  return check(fc.array(fc.uint8Array({ maxLength: 70 }), { minLength: 1, maxLength: 4 }), async (bodies) => {
    const pieces = bodies.map((bytes) => ({ digest: sum(bytes), sizeBytes: bytes.length }));
    expect(joinedCrc(algorithm, pieces)).toEqual(sum(Buffer.concat(bodies)));
  });
});
