import { API_VERSION } from '../../crds/common.js';
import type { RetainedBucket } from '../../crds/retained-bucket.js';
import { claimIdOf, parseId } from '../decisions/bucket-identity.js';
import { type RetainedEntry, retainedName } from '../decisions/retained.js';
import type { Wire } from '../kubernetes/kinds.js';
import { CLASS_LABEL, FINALIZER } from './names.js';

const NAMESPACE_LABEL: string = 'ramet.dev/namespace';

/** It has no owner, and none of the labels by which a tool would prune it along with a release. */
export function buildRetainedBucket(className: string, entry: RetainedEntry): Wire<RetainedBucket> {
  const labels = { [CLASS_LABEL]: className, [NAMESPACE_LABEL]: parseId(claimIdOf(entry)).namespace };
  return {
    apiVersion: API_VERSION,
    kind: 'RetainedBucket',
    metadata: { name: retainedName(className, entry), labels, finalizers: [FINALIZER] },
    spec: { className },
  };
}
