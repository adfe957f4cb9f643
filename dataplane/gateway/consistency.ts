import type { EdgeClient } from '../edge/core/edge-client.js';
import { EdgeSession } from '../edge/core/edge-session.js';
import { EdgeView } from '../edge/core/edge-view.js';
import { parseToken } from '../edge/core/session.js';
import type { Services } from './operation.js';
import type { Reply } from './reply.js';
import { notImplemented, S3Error } from './s3-error.js';
import type { S3Request } from './s3-request.js';

const CONSISTENCY: string = 'x-ramet-consistency';
const SESSION: string = 'x-ramet-session';

export function openSession(edge: EdgeClient, token: string): EdgeSession {
  const state = parseToken(edge.className, token);
  if (state) return new EdgeSession(edge, state);
  const fix = 'Send the one from an earlier reply as it was, or none to begin a session.';
  throw new S3Error('InvalidArgument', `The session token is not one of this bucket's class. ${fix}`);
}

export function noEdge(feature: string): S3Error {
  return notImplemented(`In a class with consistency: Eventual, ${feature}`, 'Use a Linearizable class.');
}

/** A class with no policy takes the same headers, since all that it does is committed. */
export function servicesFor(services: Services, { headers, bucketName }: S3Request): Services {
  const { edge } = services;
  const [consistency, token] = [headers.get(CONSISTENCY), headers.get(SESSION)];
  if (!edge?.hasPolicy && consistency === undefined && token === undefined) return services;
  if (!edge) throw noEdge(`the header ${consistency === undefined ? SESSION : CONSISTENCY}`);
  if (consistency !== undefined && consistency !== 'tentative' && consistency !== 'committed')
    throw new S3Error('InvalidArgument', `The header ${CONSISTENCY} must be tentative or committed.`);
  const view = new EdgeView(openSession(edge, token ?? ''), consistency, bucketName);
  return { ...services, store: view, reader: services.reader.through(view), view };
}

export function stateHeaders({ isTentative, session, updateId }: EdgeView): Reply['headers'] {
  return {
    'x-ramet-state': isTentative ? 'tentative' : 'committed',
    [SESSION]: session.token,
    ...(updateId !== undefined && { 'x-ramet-update-id': updateId }),
  };
}
