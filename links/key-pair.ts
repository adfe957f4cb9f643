import { createPrivateKey, type X509Certificate } from 'node:crypto';
import { findWarrant, isSignedBy, parseCertificates, type Warrant } from './chain.js';
import { type Identity, identityIn } from './identity.js';

/** In PEM, under the names that Kubernetes and cert-manager give them. */
export interface KeyPair {
  /** With any intermediate authorities after it. */
  readonly 'tls.crt': string;
  readonly 'tls.key': string;
  /** The root authorities that its holder trusts, its own among them. */
  readonly 'ca.crt': string;
}

export const KEY_PAIR_FILES = ['tls.crt', 'tls.key', 'ca.crt'] as const;

export interface CheckedKeyPair extends Warrant {
  readonly files: KeyPair;
  readonly identity: Identity;
  readonly trusted: readonly X509Certificate[];
}

function read<Result>(file: keyof KeyPair, files: KeyPair, parse: (text: string) => Result): Result {
  try {
    return parse(files[file]);
  } catch {
    // The cause could quote a key.
    throw new Error(`${file} is not valid PEM`);
  }
}

/** Throws, with a clause that quotes no secret, unless the three files belong together. They may have expired. */
export function checkKeyPair(files: KeyPair): CheckedKeyPair {
  const [leaf, ...intermediates] = read('tls.crt', files, parseCertificates);
  if (leaf === undefined) throw new Error('tls.crt holds no certificate');
  const key = read('tls.key', files, (text) => createPrivateKey({ key: text, passphrase: '' }));
  if (!leaf.checkPrivateKey(key)) throw new Error('tls.key does not belong to tls.crt');
  const identity = identityIn(leaf);
  if (identity === undefined) throw new Error('tls.crt does not have exactly one name, under ramet.internal');
  const trusted = read('ca.crt', files, parseCertificates).filter((root) => isSignedBy(root, root));
  const warrant = findWarrant([leaf, ...intermediates], trusted);
  if (warrant === undefined) throw new Error('ca.crt does not hold the root authority of tls.crt');
  return { ...warrant, files, identity, trusted };
}
