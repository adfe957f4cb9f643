import { PHOTOS, signer } from './harness.js';

export const FORM_TYPE = 'multipart/form-data; boundary=boundary';

export const fieldPart = (name, value) =>
  `--boundary\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;

export function formBody(fields, file = 'file', filename = 'cat.txt', ending = '--boundary--\r\n') {
  const before = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => fieldPart(name, value));
  const head = `--boundary\r\nContent-Disposition: form-data; name="file"; filename="${filename}"\r\n\r\n`;
  return Buffer.concat([...before, head, file, '\r\n', ending].map((piece) => Buffer.from(piece)));
}

/** With a policy that allows any value of these fields, on top of `conditions`. `policy` replaces it whole. */
export async function signedFields(fields, options = {}) {
  const { credentials = PHOTOS, bucket = 'photos', conditions = [], expiration = '2099-01-01T00:00:00Z' } = options;
  const signingDate = new Date();
  const date = signingDate.toISOString().replace(/[-:]|\.\d+/g, '');
  const all = {
    ...fields,
    'X-Amz-Algorithm': 'AWS4-HMAC-SHA256',
    'X-Amz-Date': date,
    'X-Amz-Credential': `${credentials.accessKeyId}/${date.slice(0, 8)}/eastus/s3/aws4_request`,
  };
  const open = Object.keys(all).map((name) => ['starts-with', `$${name}`, '']);
  const text = options.policy ?? JSON.stringify({ expiration, conditions: [{ bucket }, ...open, ...conditions] });
  const policy = Buffer.from(text).toString('base64');
  return { ...all, policy, 'X-Amz-Signature': await signer(credentials).sign(policy, { signingDate }) };
}

export async function postBody(url, body, headers = {}) {
  const reply = await fetch(url, {
    method: 'POST',
    body,
    redirect: 'manual',
    headers: { 'content-type': FORM_TYPE, ...headers },
  });
  const text = await reply.text();
  return { text, headers: reply.headers, summary: `${reply.status} ${/<Code>(\w+)/.exec(text)?.[1] ?? ''}`.trim() };
}

export const postForm = (url, ...form) => postBody(url, formBody(...form));
