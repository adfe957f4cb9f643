import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { no, type Verdict, yes } from './verdict.js';

export const CERTIFICATE_KEY: string = 'tls.crt';
export const PRIVATE_KEY_KEY: string = 'tls.key';

/** A Secret's `data`, in base64. */
export type SecretData = Readonly<Record<string, string>>;

export type CertificateReading =
  | { readonly kind: 'usable'; readonly certificate: X509Certificate; readonly pem: string }
  | { readonly kind: 'unusable'; readonly cause: string };

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Checks what a gateway needs in order to serve. No cause quotes the Secret's content. */
export function readCertificate(data: SecretData): CertificateReading {
  const unusable = (cause: string): CertificateReading => ({ kind: 'unusable', cause });
  const [cert = '', key = ''] = [CERTIFICATE_KEY, PRIVATE_KEY_KEY].map((name) =>
    Buffer.from(data[name] ?? '', 'base64').toString(),
  );
  if (cert === '' || key === '') return unusable(`has no ${cert === '' ? CERTIFICATE_KEY : PRIVATE_KEY_KEY}`);
  const certificate = attempt(() => new X509Certificate(cert));
  if (certificate === undefined) return unusable(`has no PEM certificate in ${CERTIFICATE_KEY}`);
  const privateKey = attempt((): KeyObject => createPrivateKey({ key, passphrase: '' }));
  if (privateKey === undefined) return unusable(`has no unencrypted PEM private key in ${PRIVATE_KEY_KEY}`);
  if (!certificate.checkPrivateKey(privateKey)) {
    return unusable(`has a ${PRIVATE_KEY_KEY} that does not belong to the first certificate in ${CERTIFICATE_KEY}`);
  }
  try {
    createSecureContext({ cert, key });
  } catch (error) {
    return unusable(`is refused by TLS (${(error as { reason?: string }).reason ?? 'for no stated reason'})`);
  }
  return { kind: 'usable', certificate, pem: `${cert}\n${key}\n` };
}

/** `reading` is undefined where the Secret is missing. `hosts` are the names in the endpoints that are handed out. */
export function judgeCertificate(
  secretName: string,
  reading: CertificateReading | undefined,
  hosts: readonly string[],
  nowMs: number,
): Verdict {
  const subject = `Secret "${secretName}"`;
  const make = 'with `kubectl create secret tls`';
  if (reading === undefined) {
    return no('SecretNotFound', `There is no ${subject}. Make it ${make}, or correct spec.s3.tlsSecretName.`);
  }
  if (reading.kind === 'unusable') {
    return no('InvalidCertificate', `${subject} ${reading.cause}. Make it again ${make}.`);
  }
  const { certificate } = reading;
  const [from, to] = [new Date(certificate.validFrom), new Date(certificate.validTo)];
  const about = `The certificate in ${subject}`;
  if (nowMs > to.getTime()) return no('CertificateExpired', `${about} expired at ${to.toISOString()}. Renew it.`);
  if (nowMs < from.getTime()) {
    return no('CertificateNotYetValid', `${about} is valid only from ${from.toISOString()}. Wait, or use another.`);
  }
  const missed = hosts.find((host) => !certificate.checkHost(host) && !attempt(() => certificate.checkIP(host)));
  const caveat = missed === undefined ? '' : ` It does not name ${missed}, so clients must use a name that it has.`;
  return yes('CertificateValid', `${about} is valid until ${to.toISOString()}.${caveat}`);
}
