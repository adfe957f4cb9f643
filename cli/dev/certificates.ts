import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { GeoStorageClass } from '../../crds/geo-storage-class.js';
import { writeFileDurably } from '../../dataplane/storage/durable-file.js';
import { judgeCertificate, readCertificate } from '../../operator/decisions/certificate.js';
import { quote } from '../../optimizer/problem.js';
import type { Manifests } from '../manifests/load-manifests.js';
import { makeDirectory } from './data-directory.js';

/** The certificate and its key share one file, so that a gateway never reads one new and the other old. */
export function certificateFileIn(classDirectory: string): string {
  return join(classDirectory, 'tls.pem');
}

export interface FoundCertificate {
  /** Absent unless a gateway could serve with it. */
  readonly pem?: string | undefined;
  readonly warning?: string;
}

export function findCertificate({ metadata, spec }: GeoStorageClass, { tlsSecrets }: Manifests): FoundCertificate {
  const name = spec.s3?.tlsSecretName;
  if (name === undefined) return {};
  const data = tlsSecrets.get(name);
  const reading = data && readCertificate(data);
  const { holds, message } = judgeCertificate(name, reading, [], Date.now());
  const pem = reading?.kind === 'usable' ? reading.pem : undefined;
  if (holds) return { pem };
  const hint = reading === undefined ? ' Here, save it with --dry-run=client -o yaml and add that file with -f.' : '';
  return { pem, warning: `GeoStorageClass ${quote(metadata.name)}: ${message}${hint}` };
}

/** Gives whether there is one to serve. Where the files hold no good one, the last good one stays. */
export async function keepCertificate(classDirectory: string, pem: string | undefined): Promise<boolean> {
  if (pem !== undefined) {
    await makeDirectory(classDirectory);
    await writeFileDurably(certificateFileIn(classDirectory), pem);
  }
  return existsSync(certificateFileIn(classDirectory));
}
