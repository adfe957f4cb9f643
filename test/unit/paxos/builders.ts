export const NO_HORIZON = { fenced: 0, dropped: 0, generations: [] };

export const ballot = (version: number, fields = {}) => ({
  version,
  round: 0,
  stamp: version,
  origin: 1,
  step: 0,
  ...fields,
});

/** A tombstone where there is no tag. */
export function entry(version: number, tag?: string, fields = {}) {
  const description = tag === undefined ? undefined : { tag, sizeBytes: 1, attributes: new Uint8Array(0) };
  return {
    ballot: ballot(version),
    value: { id: ballot(version), description, receipts: [], forgottenUpTo: 0, ...fields },
  };
}

type Entry = ReturnType<typeof entry>;

/** The same value, proposed again under a later ballot. */
export const again = ({ value }: Entry, version: number) => ({ ballot: ballot(version), value });

export function record(committed?: Entry, pending?: Entry) {
  const heldSplits = [committed, pending].flatMap((held) => (held?.value.description ? [held.value.id] : []));
  return { promised: (pending ?? committed)?.ballot, committed, pending, heldSplits };
}
