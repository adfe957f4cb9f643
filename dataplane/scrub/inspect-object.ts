import { fewestFragments } from '../fragments/stripes.js';
import { broadcast } from '../membership/broadcast.js';
import { unavailable } from '../membership/store-errors.js';
import type { GatewayNode } from '../node/gateway-node.js';
import { decodeObject } from '../objects/stored-object.js';
import { newest } from '../paxos/ballot.js';
import { splitPosition } from '../paxos/reports.js';
import { layoutKey, parseObjectKey, partKey } from '../store/bucket-keys.js';
import type { Description } from '../store/key-value-store.js';
import { readLayout } from '../uploads/layouts.js';

/** For a small body, whose splits are with the acceptors. */
async function isValueLost(node: GatewayNode, key: Uint8Array): Promise<boolean> {
  const crew = node.epochs.active.crewOfKey(key);
  const { sites, quorums } = crew.topology;
  const replies = await broadcast(crew, {
    servers: sites,
    replyKind: 'readReply',
    request: () => ({ $case: 'read', value: { key, withSplits: false } }),
    deadlineMs: crew.deadlineMs(),
  });
  const reports = [...replies.values()];
  const value = newest(reports.map(({ record }) => record?.committed))?.value;
  // A leader that finds the body lost gives it a manifest, and may just have done so.
  if (value?.description?.manifest) return isBodyLost(node, key, value.description);
  const splitCount = reports.filter((report) => value && splitPosition(report, value) >= 0).length;
  if (splitCount >= quorums.dataSplits) return false;
  if (reports.length < sites.length) throw unavailable(crew);
  return value?.description !== undefined;
}

/** Whether a body has too few fragments left to decode. @throws StoreError where a server that is away may have them. */
async function isBodyLost(node: GatewayNode, key: Uint8Array, description: Description): Promise<boolean> {
  const { manifest } = description;
  if (description.sizeBytes === 0) return false;
  if (!manifest) return isValueLost(node, key);
  const member = node.epochs.member(manifest.epoch);
  if (!member) return true;
  const { blob } = manifest;
  const { topology } = member;
  const seal = { blob, key, stamp: manifest.sealStamp, description };
  const holdings = await broadcast(member.crewOfBlob(blob), {
    servers: topology.fragmentServerIds,
    replyKind: 'inspectReply',
    request: () => ({ $case: 'inspect', value: { blob } }),
    deadlineMs: member.deadlineMs(),
  });
  if (fewestFragments(topology, seal, holdings) >= topology.quorums.dataSplits) return false;
  if (holdings.size < topology.fragmentServerIds.length) throw unavailable(member);
  return true;
}

async function isPieceLost(node: GatewayNode, key: Uint8Array): Promise<boolean> {
  const description = await node.objects.head(key, 'anywhere');
  if (description) return isBodyLost(node, key, description);
  // In an eventual class, a site that is away may be alone in listing it.
  const crew = node.epochs.active.crewOfKey(key);
  if (!node.objects.isLinearizable && crew.liveSites().length < crew.topology.sites.length) throw unavailable(crew);
  return true;
}

/**
 * Whether some of an object cannot be read with every server up. It asks what the servers hold, and reads no
 * body. An object that has just been replaced looks lost too, so the caller must check that it is still current.
 *
 * @throws StoreError
 */
export async function isObjectLost(node: GatewayNode, key: Uint8Array, description: Description): Promise<boolean> {
  const { assembly } = decodeObject(description);
  if (!assembly) return isBodyLost(node, key, description);
  const address = { ...parseObjectKey(key), uploadId: assembly.uploadId };
  if (await isPieceLost(node, layoutKey(address, assembly.layout))) return true;
  const layout = await readLayout(node.objects, address, assembly.layout);
  if (!layout) return true;
  for (const { number, name, sizeBytes } of layout.parts) {
    if (sizeBytes > 0 && (await isPieceLost(node, partKey(address, number, name)))) return true;
  }
  return false;
}
