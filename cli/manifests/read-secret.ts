import { z } from 'zod';

const entriesSchema = z.record(z.string(), z.unknown()).nullish().catch(undefined);

const secretSchema = z.object({
  apiVersion: z.literal('v1'),
  kind: z.literal('Secret'),
  metadata: z.object({ name: z.string() }),
  data: entriesSchema,
  stringData: entriesSchema,
});

export interface SecretReading {
  readonly name: string;
  /** In base64, with `stringData` merged in as the API server does. */
  readonly data: Readonly<Record<string, string>>;
}

function textEntries(entries: Record<string, unknown> | null | undefined): [string, string][] {
  return Object.entries(entries ?? {}).filter((entry): entry is [string, string] => typeof entry[1] === 'string');
}

/** Undefined for any other document. It may be another program's Secret, so nothing in it is an error here. */
export function readSecret(value: unknown): SecretReading | undefined {
  const { data: secret } = secretSchema.safeParse(value);
  if (secret === undefined) return undefined;
  const encoded = textEntries(secret.stringData).map(([key, text]) => [key, Buffer.from(text).toString('base64')]);
  return { name: secret.metadata.name, data: Object.fromEntries([...textEntries(secret.data), ...encoded]) };
}
