import type { Seal } from '../../proto/generated/ramet/v1/fragments.js';

/**
 * What a fragment server has learned of a blob from its siblings.
 * - `decodable`: those that answered hold enough of every stripe.
 * - `hopeless`: all answered, they hold too little, and none will take more of it from a gateway.
 */
export type Prospect = 'decodable' | 'hopeless' | 'unclear';

/**
 * - `recorded`: alive, and the metadata needs nothing more from the fragment servers.
 * - `alive`: worth repairing, but some server still lacks its metadata.
 * - `lost`: recorded and hopeless, with no older version that could still be read in its place.
 * - `dead`: nothing refers to it, and nothing ever will. Only ever concluded from answers, never from silence.
 */
export type Fate = 'recorded' | 'alive' | 'lost' | 'dead' | 'undecided';

/** Knows which blobs are in use. It is all that convergence needs to know of a class's consistency. */
export interface Catalogue {
  judge(seal: Seal, prospect: Prospect): Promise<Fate>;
}
