import assert from 'node:assert';
import type { Seal } from '../../../proto/generated/ramet/v1/fragments.js';
import type { Workload } from '../workload.js';
import type { World } from '../world/world.js';

const keyOf = (seal: Seal) => Buffer.from(seal.key).toString();
const isAtLeast = (left: Seal, right: Seal) => (left.stamp - right.stamp || (left.blob <= right.blob ? 1 : -1)) > 0;

/** Checks what an eventual class promises, from the versions that it sees sealed and declared complete. */
export class EventualWatch {
  readonly #workload: Workload;
  readonly #seals = new Map<string, Seal>();
  readonly #completeAt = new Map<string, number>();
  /** Those that a key-lookup server has been asked to list by their own gateway, and so may have been acknowledged. */
  readonly #durable = new Set<string>();

  constructor(world: World, workload: Workload) {
    this.#workload = workload;
    world.network.observers.push((from, _to, { body }) => {
      if (body?.$case === 'store' && body.value.seal) this.#seals.set(body.value.blob, body.value.seal);
      if (body?.$case === 'publish' && !from.disk) this.#durable.add(body.value.seal?.blob ?? '');
      for (const blob of body?.$case === 'complete' ? body.value.blobs : []) {
        if (!this.#completeAt.has(blob)) this.#completeAt.set(blob, workload.moment);
      }
    });
  }

  /** Once a version is at maximum redundancy no older one is read, and so a delete never comes undone. */
  checkReads(): void {
    for (const [key, history] of this.#workload.histories) {
      for (const read of history.filter((operation) => operation.kind === 'read')) {
        const floors = this.#versionsOf(key).filter(
          ({ blob }) => (this.#completeAt.get(blob) ?? read.start) < read.start,
        );
        assert(this.#isExplained(key, read.content, floors), `${key} was read as ${read.content}, which is too old`);
      }
    }
  }

  /** What all have agreed on is no older than any write that was durable. */
  checkFinal(key: string, content: string | undefined): void {
    const floors = this.#versionsOf(key).filter(({ blob }) => this.#durable.has(blob));
    assert(this.#isExplained(key, content, floors), `${key} has ended as ${content}, and a later write is lost`);
  }

  #versionsOf(key: string): Seal[] {
    return [...this.#seals.values()].filter((seal) => keyOf(seal) === key);
  }

  #isExplained(key: string, content: string | undefined, floors: readonly Seal[]): boolean {
    if (content === undefined && floors.length === 0) return true;
    const candidates = this.#versionsOf(key).filter((seal) => seal.description?.tag === content);
    return candidates.some((candidate) => floors.every((floor) => isAtLeast(candidate, floor)));
  }
}
