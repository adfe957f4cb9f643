import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf } from '../operator/error-message.js';
import { BadInputError } from './errors.js';

/** Of the commands that ask a gateway about one bucket. */
export interface BucketFlags {
  readonly bucket?: string;
  readonly endpoint?: string;
}

export interface BucketAccess {
  readonly bucket: string;
  readonly url: URL;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

const KEYS_HELP: string = `
It signs with $AWS_ACCESS_KEY_ID and $AWS_SECRET_ACCESS_KEY, from the Bucket's or Account's Secret.
For HTTPS, $AWS_CA_BUNDLE may name a file of authorities to trust.`;

export function withBucketFlags(command: Command): Command {
  return command
    .option('--bucket <name>', 'its name in S3; default: $BUCKET_NAME')
    .option('--endpoint <url>', 'any gateway of its class; default: $AWS_ENDPOINT_URL_S3, or else $AWS_ENDPOINT_URL')
    .addHelpText('after', KEYS_HELP);
}

/** Takes the bucket, gateway and keys from where an app in the bucket's namespace has them. */
export function readBucketAccess(flags: BucketFlags): BucketAccess {
  const { env } = process;
  const bucket = flags.bucket ?? env.BUCKET_NAME;
  const endpoint = flags.endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL);
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
  if (!bucket) throw new BadInputError('Name the bucket, with --bucket or BUCKET_NAME.');
  if (!endpoint) throw new BadInputError("Give a gateway's URL, with --endpoint or AWS_ENDPOINT_URL_S3.");
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new BadInputError(`The endpoint ${JSON.stringify(endpoint)} is not a URL such as http://localhost:9000.`);
  if (!accessKeyId || !secretAccessKey || !/^[!-~]+$/.test(accessKeyId))
    throw new BadInputError("Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, from the Bucket's or Account's Secret.");
  return { bucket, url, accessKeyId, secretAccessKey };
}

/** The authorities to trust for HTTPS, where they are not Node's own. */
export function readAuthorities(): Buffer | undefined {
  const { AWS_CA_BUNDLE: bundle } = process.env;
  try {
    return bundle ? readFileSync(bundle) : undefined;
  } catch (error) {
    throw new BadInputError(`Cannot use AWS_CA_BUNDLE: ${messageOf(error)}.`);
  }
}
