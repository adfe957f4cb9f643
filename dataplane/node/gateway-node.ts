import { EventualObjects } from '../eventual/eventual-objects.js';
import { Epochs, type NodeOptions } from '../membership/epochs.js';
import type { ClassStore } from '../objects/class-store.js';
import { LinearizableObjects } from '../objects/linearizable-objects.js';

export interface GatewayNode {
  readonly epochs: Epochs;
  readonly objects: ClassStore;
}

/** All of a gateway below S3. It touches the world only through `options.ports`. */
export function createGatewayNode(options: NodeOptions): GatewayNode {
  const epochs = new Epochs(options);
  return {
    epochs,
    objects: epochs.active.topology.isEventual ? new EventualObjects(epochs) : new LinearizableObjects(epochs),
  };
}
