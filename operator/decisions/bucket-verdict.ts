import { listNames } from '../../optimizer/problem.js';
import type { Admission, BucketEntry } from './bucket-ledger.js';
import { no, type Verdict, yes } from './verdict.js';

export function awaitClass(className: string): Verdict {
  return no('ClassNotReady', `Waiting for class "${className}" to be ready. Its status says why it is not.`);
}

export function awaitFinalizers(finalizers: readonly string[]): Verdict {
  return no(
    'AwaitingFinalizers',
    `Its objects are kept until others take their finalizers off: ${listNames(finalizers)}.`,
  );
}

export function judgeBucket(entry: BucketEntry | undefined, className: string, input: Admission): Verdict {
  switch (entry?.phase) {
    case undefined:
      return input.admitsNew
        ? no(
            'ClassFull',
            `Class "${className}" holds all the Buckets and Accounts that its record has room for. Delete some, have RetainedBuckets purged, or use another class.`,
          )
        : no(
            'ClassDeleting',
            `Class "${className}" is being deleted and takes no new Buckets or Accounts. Use another class.`,
          );
    case 'Barred':
    case 'Granting':
      return input.classReady
        ? no('Granting', 'Waiting for the gateways to take the credentials.')
        : awaitClass(className);
    case 'Active':
      return yes('Granted', `The gateways take the credentials${entry.name && ` for bucket "${entry.name}"`}.`);
    case 'Revoking':
      return no('Revoking', 'Waiting for the gateways to drop the credentials.');
    case 'Flushing':
      return no(
        'Flushing',
        `Waiting for every edge of class "${className}" to commit its writes. To give up, set its reclaimPolicy to Retain.`,
      );
    case 'Purging':
      return no(
        'Purging',
        `Deleting the objects, which needs class "${className}" to be ready. To give up, set its reclaimPolicy to Retain.`,
      );
    case 'Releasing':
    case 'Released':
      return no('Releasing', 'Waiting for the pods to forget it.');
  }
}
