// The X.509 library weighs on a process, so this file is imported only when something is to be signed.
import 'reflect-metadata';
import { createPrivateKey, KeyObject, randomBytes, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import type { Validity } from '../../links/chain.js';
import { type Identity, nameOf } from '../../links/identity.js';
import type { KeyPair } from '../../links/key-pair.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' } as const;

/** In PEM. */
export type Authority = Omit<KeyPair, 'ca.crt'>;

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}

function toFiles(certificate: x509.X509Certificate, { privateKey }: webcrypto.CryptoKeyPair): Authority {
  const key = KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' });
  return { 'tls.crt': `${certificate.toString('pem')}\n`, 'tls.key': String(key) };
}

export async function createAuthority({ fromMs, untilMs }: Validity): Promise<Authority> {
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    // Two are trusted during a rotation, and TLS looks them up by name.
    name: `CN=Ramet authority ${randomBytes(6).toString('hex')}`,
    notBefore: new Date(fromMs),
    notAfter: new Date(untilMs),
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return toFiles(certificate, keys);
}

export async function issue(authority: Authority, identity: Identity, { fromMs, untilMs }: Validity): Promise<KeyPair> {
  const issuer = new x509.X509Certificate(authority['tls.crt']);
  const issuerKey = createPrivateKey(authority['tls.key']).export({ type: 'pkcs8', format: 'der' });
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.create({
    subject: `CN=Ramet ${identity.role}`,
    issuer: issuer.subjectName,
    notBefore: new Date(fromMs),
    notAfter: new Date(untilMs),
    publicKey: keys.publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', issuerKey, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth, x509.ExtendedKeyUsage.clientAuth]),
      new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: nameOf(identity) }]),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return { ...toFiles(certificate, keys), 'ca.crt': authority['tls.crt'] };
}
