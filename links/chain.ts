import { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls';

const CHAIN_LENGTH_MAX: number = 8;

/** A certificate, and then those that lead from it towards an authority. */
export type Chain = readonly [X509Certificate, ...X509Certificate[]];

/** Since 1970. */
export interface Validity {
  readonly fromMs: number;
  readonly untilMs: number;
}

/** For as long as every certificate from a leaf to its authority is valid. */
export interface Warrant extends Validity {
  readonly authority: X509Certificate;
}

/** Throws on a damaged one. */
export function parseCertificates(pem: string): X509Certificate[] {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? [];
  return blocks.map((block) => new X509Certificate(block));
}

export function fingerprintOf({ fingerprint256 }: X509Certificate): string {
  return fingerprint256.replaceAll(':', '').slice(0, 32).toLowerCase();
}

export function validityOf(...certificates: readonly X509Certificate[]): Validity {
  return {
    fromMs: Math.max(...certificates.map(({ validFrom }) => Date.parse(validFrom))),
    untilMs: Math.min(...certificates.map(({ validTo }) => Date.parse(validTo))),
  };
}

export function isSignedBy(certificate: X509Certificate, issuer: X509Certificate): boolean {
  return issuer.ca && certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}

/**
 * Which of `authorities` the chain rests on. TLS has verified it already, but does not say by which, and the chain
 * that Node reports is joined by names alone.
 */
export function findWarrant(chain: Chain, authorities: readonly X509Certificate[]): Warrant | undefined {
  for (const [index, certificate] of chain.entries()) {
    // An authority that is renewed with the same key signs the same certificates, and the later one counts.
    const [authority] = authorities
      .filter((candidate) => isSignedBy(certificate, candidate))
      .sort((a, b) => validityOf(b).untilMs - validityOf(a).untilMs);
    if (authority !== undefined) return { authority, ...validityOf(...chain.slice(0, index + 1), authority) };
    const next = chain[index + 1];
    if (next === undefined || !isSignedBy(certificate, next)) break;
  }
  return undefined;
}

export function peerChainOf(socket: TLSSocket): Chain | undefined {
  const chain: X509Certificate[] = [];
  let link: DetailedPeerCertificate | undefined = socket.getPeerCertificate(true);
  while (link?.raw !== undefined && chain.length < CHAIN_LENGTH_MAX) {
    chain.push(new X509Certificate(link.raw));
    link = link.issuerCertificate === link ? undefined : link.issuerCertificate;
  }
  const [leaf, ...rest] = chain;
  return leaf && [leaf, ...rest];
}
