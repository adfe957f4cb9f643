import assert from 'node:assert';
import { compareBallots, sameBallot } from '../../../dataplane/paxos/ballot.js';
import { recordKey, toDiskKey } from '../../../dataplane/storage/disk-keys.js';
import { type Ballot, type Entry, KeyRecord, type Value } from '../../../proto/generated/ramet/v1/paxos.js';
import type { Accept } from '../../../proto/generated/ramet/v1/peer.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';

const nameOf = (ballot: Ballot | undefined) =>
  `${ballot?.version}/${ballot?.round}/${ballot?.stamp}/${ballot?.origin}/${ballot?.step}`;

/** Watches the messages for breaches of Paxos, most of which no client would have had the bad luck to see. */
export class ProtocolWatch {
  readonly #world: World;
  readonly #proposals = new Map<string, Accept>();
  readonly #chosen = new Set<string>();

  constructor(world: World) {
    this.#world = world;
    world.network.observers.push((from, _to, { body, origin }) => {
      // One that is only passed on has been seen already.
      if (origin !== undefined) return;
      try {
        if (body?.$case === 'commit') this.#chosen.add(nameOf(body.value.entry?.ballot));
        if (body?.$case === 'fence') {
          for (const { tombstone } of body.value.targets) this.#chosen.add(nameOf(tombstone?.ballot));
        }
        if (body?.$case === 'accept') this.#onProposal(body.value);
        if (body?.$case === 'acceptReply' && body.value.accepted) this.#onAccepted(from, body.value.accepted);
      } catch (error) {
        world.scheduler.fail(error);
      }
    });
  }

  /** The entries that anyone took as chosen must form one line of descent for each key. */
  checkDescent(): void {
    const proposals = [...this.#chosen].flatMap((name) => this.#proposals.get(name) ?? []);
    proposals.sort((left, right) => compareBallots(left.entry?.ballot, right.entry?.ballot));
    const latest = new Map<string, Value | undefined>();
    for (const { key, entry, parent } of proposals) {
      const previous = latest.get(toDiskKey(key));
      const isInLine = [entry, parent].some((kin) => sameBallot(kin?.value?.id, previous?.id));
      // After a sweep a key starts afresh.
      const isFresh = !previous?.description && !parent?.value?.description;
      assert(isInLine || isFresh, `${toDiskKey(key)}: a chosen value does not follow the one before it`);
      latest.set(toDiskKey(key), entry?.value);
    }
  }

  #onProposal(proposal: Accept): void {
    const name = nameOf(proposal.entry?.ballot);
    const first = this.#proposals.get(name);
    if (first) assert(first.entry?.value === proposal.entry?.value, 'two values were proposed under one ballot');
    else {
      this.#proposals.set(name, proposal);
      this.#chosen.add(nameOf(proposal.parent?.ballot));
    }
  }

  #onAccepted(acceptor: SimulatedPod, entry: Entry): void {
    const proposal = this.#proposals.get(nameOf(entry.ballot));
    const stored = proposal && acceptor.disk?.durable.get(recordKey(proposal.key));
    if (!stored || this.#world.damagedSites.has(acceptor.region)) return;
    const { pending, committed } = KeyRecord.decode(stored.subarray(4));
    const isKept = [pending, committed].some((kept) => compareBallots(kept?.ballot, entry.ballot) >= 0);
    assert(isKept, 'an accept was acknowledged before it was durable');
  }
}
