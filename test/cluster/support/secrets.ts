// Looks for the value of every Secret in all that people with no right to Secrets can read.
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { on } from './cluster.js';

/** Shorter values, such as a namespace's name, are no secrets and turn up by chance. */
const LENGTH_MIN = 20;
const SECRET_FIELD = /secret|seed|token|private|^(tls\.|ca\.)?key$/i;
const NAME_FIELD = /name$/i;
const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----([^-]+)/g;
const READABLE = 'ramet,events,configmaps,pods,deployments,statefulsets,services,persistentvolumeclaims,leases';

function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Records and shares are JSON, perhaps compressed, inside a Secret's values. */
function secretsIn(field, value) {
  if (typeof value === 'object') return Object.entries(value ?? {}).flatMap(([name, it]) => secretsIn(name, it));
  if (typeof value !== 'string') return [];
  const nested = parse(field === 'gzip' ? gunzipSync(Buffer.from(value, 'base64')).toString() : value);
  if (typeof nested === 'object') return secretsIn(field, nested);
  // A key's first line is mostly a header that all keys share, and its end is the public part.
  const keys = [...value.matchAll(PRIVATE_KEY)].map(([, body]) => body.trim().split('\n')[0]);
  if (keys.length > 0) return keys;
  return SECRET_FIELD.test(field) && !NAME_FIELD.test(field) && value.length >= LENGTH_MIN ? [value] : [];
}

async function readCluster(context) {
  const ask = (...args) => on(context).kubectl(args);
  const all = async (...args) => JSON.parse(await ask('get', ...args, '-A', '-o', 'json')).items;
  const secrets = new Map();
  for (const { metadata, data = {} } of await all('secrets', '--field-selector', 'type!=helm.sh/release.v1')) {
    for (const [field, encoded] of Object.entries(data)) {
      const found = secretsIn(field, Buffer.from(encoded, 'base64').toString());
      for (const secret of found) secrets.set(secret, `${metadata.name} ${field}`);
    }
  }
  const texts = new Map();
  for (const item of await all(READABLE)) {
    const { namespace, name, labels } = item.metadata;
    const place = `${context} ${item.kind} ${namespace ?? ''}/${name}`;
    texts.set(place, JSON.stringify(item));
    if (item.kind !== 'Pod' || labels?.['app.kubernetes.io/name'] !== 'ramet' || item.status.phase === 'Pending')
      continue;
    // A pod that is being replaced may be gone by now.
    texts.set(`the log of ${place}`, await ask('logs', '-n', namespace, name).catch(() => ''));
  }
  return { secrets, texts };
}

/** Searches every log, Event, status and spec of these clusters for every secret of any of them. */
export async function expectNoLeaks(contexts = [''], moreTexts = {}) {
  const clusters = await Promise.all(contexts.map(readCluster));
  const secrets = clusters.flatMap((cluster) => [...cluster.secrets]);
  const texts = [...clusters.flatMap((cluster) => [...cluster.texts]), ...Object.entries(moreTexts)];
  const leaks = secrets.flatMap(([secret, source]) => {
    const spellings = [secret, Buffer.from(secret).toString('base64').replace(/.?=+$/, '')];
    const places = texts.filter(([, text]) => spellings.some((spelling) => text.includes(spelling)));
    return places.map(([place]) => `${source} is in ${place}`);
  });
  const logs = texts.filter(([place, text]) => place.startsWith('the log') && text !== '');
  console.log(`Looked for ${secrets.length} secrets in ${texts.length} places, of which ${logs.length} are logs.`);
  expect(leaks).toEqual([]);
  expect(secrets.length).toBeGreaterThan(1);
  expect(logs.length).toBeGreaterThan(1);
}
