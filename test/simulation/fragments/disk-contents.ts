import { isWhole } from '../../../dataplane/fragments/stripes.js';
import { BlobRecord } from '../../../proto/generated/ramet/v1/fragments.js';
import type { SimulatedPod } from '../world/simulated-pod.js';
import type { World } from '../world/world.js';

/** What is durable in a fragment server's index. */
export function blobRecords({ disk }: SimulatedPod): BlobRecord[] {
  return [...(disk?.durable ?? [])].flatMap(([key, stored]) =>
    key[0] === 'b' ? [BlobRecord.decode(stored.subarray(4))] : [],
  );
}

/** Every fragment server holds whole, with nothing left to do, the blobs with these tags and no others. */
export function holdsExactly(world: World, tags: readonly string[]): boolean {
  return world.fragmentServers.every((server) => {
    const records = blobRecords(server);
    const held = records.map((record) => (isWhole(record) && !record.task ? record.seal?.description?.tag : '?'));
    const files = records.filter((record) => record.stripes.length > 0).map((record) => record.blob);
    const isListed = String(files.sort()) === String([...(server.disk?.files.durable.keys() ?? [])].sort());
    return isListed && String(held.sort()) === String(tags.toSorted()) && server.node?.backlog()?.objects === 0;
  });
}

export function describeBlobs(world: World): string {
  const lines = world.fragmentServers.flatMap((server) =>
    blobRecords(server).map(({ seal, ...rest }) => `${server.id} ${seal?.description?.tag} ${JSON.stringify(rest)}`),
  );
  return lines.join('\n');
}
