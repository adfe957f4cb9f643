import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface TestCertificate {
  /** Self-signed, so it is also what a client must trust. */
  readonly cert: string;
  readonly key: string;
}

/** Needs `openssl`. `names` are as in `DNS:*.s3.localhost`. */
export function makeCertificate(names: readonly string[] = ['IP:127.0.0.1', 'DNS:localhost']): TestCertificate {
  const newKey = ['genpkey', '-algorithm', 'EC', '-pkeyopt', 'ec_paramgen_curve:prime256v1'];
  const key = execFileSync('openssl', newKey, { encoding: 'utf8' });
  const directory = mkdtempSync(join(tmpdir(), 'ramet-certificate-'));
  try {
    writeFileSync(join(directory, 'key'), key);
    const request = ['req', '-x509', '-key', 'key', '-days', '2', '-subj', '/CN=ramet-test'];
    const extension = ['-addext', `subjectAltName=${names.join(',')}`];
    return { cert: execFileSync('openssl', [...request, ...extension], { cwd: directory, encoding: 'utf8' }), key };
  } finally {
    rmSync(directory, { recursive: true });
  }
}

export function tlsSecret(name: string, { cert, key }: TestCertificate, namespace?: string): object {
  const data = { 'tls.crt': btoa(cert), 'tls.key': btoa(key) };
  return { apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace }, type: 'kubernetes.io/tls', data };
}
