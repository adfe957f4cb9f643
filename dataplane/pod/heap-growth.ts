import { setFlagsFromString } from 'node:v8';

export const HEAP_GROWTH_FLAG: string = '--heap-growing-percent=300';

/**
 * V8 counts every buffer against the room that it leaves the heap after a full collection, and leaves a heap as small
 * as a pod's only a few MiB. Passing bodies then set off one full collection after another, which takes half of the
 * processor. With this much room, the cheap collections of young objects free the buffers first.
 */
export function leaveRoomForBuffers(): void {
  setFlagsFromString(HEAP_GROWTH_FLAG);
}
