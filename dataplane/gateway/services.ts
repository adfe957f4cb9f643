import { CorsRules, LifecycleRules } from '../../proto/generated/ramet/v1/bucket.js';
import { Tags } from '../../proto/generated/ramet/v1/object.js';
import { BucketRegistry } from '../buckets/bucket-registry.js';
import { BucketSetting } from '../buckets/bucket-setting.js';
import { Budget } from '../concurrency/budget.js';
import type { EdgeClient } from '../edge/core/edge-client.js';
import type { ObjectStore } from '../objects/object-store.js';
import { ObjectReader } from '../uploads/object-reader.js';
import { Cors } from './cors.js';
import { Directory, type Tenants } from './directory.js';
import type { Limits } from './limits.js';
import type { Services } from './operation.js';

export function createServices(
  store: ObjectStore,
  tenants: () => Tenants,
  limits: Limits,
  edge?: EdgeClient,
): Services {
  const directory = new Directory(tenants);
  const registry = new BucketRegistry(store);
  const settings = {
    cors: new BucketSetting(store, 'cors', CorsRules),
    lifecycle: new BucketSetting(store, 'lifecycle', LifecycleRules),
    tags: new BucketSetting(store, 'tags', Tags),
  };
  return {
    store,
    limits,
    directory,
    registry,
    settings,
    reader: new ObjectReader(store),
    cors: new Cors(directory, registry, settings.cors, edge),
    edge,
    copies: new Budget(store.clock, limits.copies),
  };
}
