import type { Envelope } from '../../proto/generated/ramet/v1/peer.js';
import type { Position, PositionsByPod } from '../../proto/generated/ramet/v1/volume.js';
import type { NodeId } from '../ports/ports.js';

/** A server's earlier runs are kept beside its latest, so that its next run cannot overwrite the proof of a rewind. */
const RUNS_KEPT: number = 4;
/** One of these reaches a server before it votes, and again with every heartbeat. */
const KINDS_WITH_PROOF: ReadonlySet<string> = new Set(['ping', 'pong', 'enrolled', 'rejoinReply']);

/** What a server adds to a witness: a position of its own, and a disk for those of the others. */
export interface WitnessVolume {
  /** Absent until the volume serves. */
  readonly position: Position | undefined;
  load(pod: NodeId): readonly Position[];
  /** Must be durable no later than any change that is made after this call. */
  save(pod: NodeId, positions: readonly Position[]): void;
  /** A peer has seen this server's volume at these positions. */
  verify(seen: readonly Position[], witness: NodeId): void;
}

/**
 * Knows how far each server's volume has got, and tells that server. Every message from a server carries the position
 * that its volume had made durable, so a pod that has acted on a server's word can always show that the word was given.
 */
export class Witness {
  /** Absent in a gateway, which remembers only for as long as it runs. */
  volume: WitnessVolume | undefined;
  /** For each pod, the furthest position in each of its latest runs, the latest first. */
  readonly #positions = new Map<NodeId, readonly Position[]>();

  label(to: NodeId, envelope: Envelope): Envelope {
    const position = this.volume?.position;
    if (!KINDS_WITH_PROOF.has(envelope.body?.$case ?? '')) return position ? { ...envelope, position } : envelope;
    const positions = this.#positionsOf(to);
    return { ...envelope, position, seen: positions.length > 0 ? { positions } : undefined };
  }

  observe(from: NodeId, { position, seen }: Envelope): void {
    if (position) this.#note(from, position);
    if (seen) this.volume?.verify(seen.positions, from);
  }

  /** For a message on which its receiver acts as if it had heard these pods itself. */
  relay(pods: readonly NodeId[]): PositionsByPod {
    const latest = pods.flatMap((pod) =>
      this.#positionsOf(pod)
        .slice(0, 1)
        .map((position) => [pod, position] as const),
    );
    return { positions: Object.fromEntries(latest) };
  }

  observeRelayed(relayed: PositionsByPod | undefined): void {
    for (const [pod, position] of Object.entries(relayed?.positions ?? {})) this.#note(pod, position);
  }

  #positionsOf(pod: NodeId): readonly Position[] {
    const known = this.#positions.get(pod) ?? this.volume?.load(pod) ?? [];
    // Gateways have a new name for each run, and no position, so they take no room here.
    if (known.length > 0) this.#positions.set(pod, known);
    return known;
  }

  #note(pod: NodeId, position: Position): void {
    const known = this.#positionsOf(pod);
    if (known.some(({ run, syncs }) => run === position.run && syncs >= position.syncs)) return;
    const positions = [position, ...known.filter(({ run }) => run !== position.run)]
      .sort((left, right) => right.run - left.run)
      .slice(0, RUNS_KEPT);
    this.#positions.set(pod, positions);
    this.volume?.save(pod, positions);
  }
}
