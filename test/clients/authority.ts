import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { TestCertificate } from '../end-to-end/support/certificate.js';

/** An authority and a certificate from it for 127.0.0.1. deltalake refuses one that is its own authority. */
export function makeAuthority(directory: string): { file: string; server: TestCertificate } {
  const make = (name, ...more) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-noenc', '-keyout', `${name}.key`];
    const words = ['req', '-x509', ...key, '-days', '2', '-subj', `/CN=${name}`, '-out', `${name}.crt`, ...more];
    execFileSync('openssl', words, { cwd: directory, stdio: 'pipe' });
  };
  make('authority', '-addext', 'keyUsage=critical,keyCertSign');
  const extensions = ['-addext', 'subjectAltName=IP:127.0.0.1', '-addext', 'basicConstraints=CA:FALSE'];
  make('server', '-CA', 'authority.crt', '-CAkey', 'authority.key', ...extensions);
  const [cert, key] = ['server.crt', 'server.key'].map((name) => readFileSync(join(directory, name), 'utf8'));
  return { file: join(directory, 'authority.crt'), server: { cert, key } };
}
