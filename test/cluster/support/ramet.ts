// Installs Ramet and the example once for each run, and reads their state.
import { helm, image, kubectl, on, regionLabel, waitFor } from './cluster.js';
import { installOnce, system } from './installation.js';

export { system };

/** Not a site of the example's plan, so a site's node can be cut off and the operator stay in touch. */
export const operatorRegion = 'westus2';

async function read(args) {
  return JSON.parse(await kubectl([...args, '-o', 'json']));
}

export function get(kind, name, namespace = system) {
  return read(['get', kind, name, '-n', namespace]);
}

export async function list(kinds, selector, namespace = system) {
  return (await read(['get', kinds, '-n', namespace, '-l', selector])).items;
}

export async function exists(kind, name, namespace = system) {
  return (await kubectl(['get', kind, name, '-n', namespace, '--ignore-not-found', '-o', 'name'])) !== '';
}

export function patch(kind, name, change, namespace = system) {
  const type = Array.isArray(change) ? 'json' : 'merge';
  return kubectl(['patch', kind, name, '-n', namespace, '--type', type, '-p', JSON.stringify(change)]);
}

export function remove(kind, name, namespace = system, ...flags) {
  return kubectl(['delete', kind, name, '-n', namespace, '--ignore-not-found', '--timeout=180s', ...flags]);
}

export function resource(kind, name, spec, namespace?) {
  return { apiVersion: 'ramet.dev/v1alpha1', kind, metadata: { name, namespace }, spec };
}

export function conditionOf(object, type) {
  return object.status?.conditions?.find((condition) => condition.type === type);
}

/** Gives the condition, once it has this reason for the resource's current generation. */
export function waitForReason(kind, name, type, reason, namespace = 'default') {
  return waitFor(`${kind} ${name} to have ${type} with reason ${reason}`, async () => {
    const object = await get(kind, name, namespace);
    const condition = conditionOf(object, type);
    if (condition?.reason !== reason) throw new Error(JSON.stringify(object.status?.conditions));
    return condition.observedGeneration === object.metadata.generation && condition;
  });
}

/** Every site votes, every gateway serves, and Kubernetes agrees. */
export async function waitUntilHealthy(className = 'global') {
  await waitFor(`the pods of ${className} to be ready`, async () => {
    const pods = await list('pods', `ramet.dev/class=${className}`);
    const isUp = (pod) => !pod.metadata.deletionTimestamp && conditionOf(pod, 'Ready')?.status === 'True';
    return pods.length > 0 && pods.every(isUp);
  });
  await waitForReason('gsc', className, 'Degraded', 'Healthy');
}

export async function podUids(className = 'global') {
  return (await list('pods', `ramet.dev/class=${className}`)).map((pod) => pod.metadata.uid).sort();
}

export async function eventsOf(kind, name, namespace = 'default') {
  const selector = `involvedObject.kind=${kind},involvedObject.name=${name}`;
  return (await read(['get', 'events', '-n', namespace, '--field-selector', selector])).items;
}

export async function leaseHolder() {
  return (await get('lease', 'ramet-operator')).spec.holderIdentity;
}

export async function scaleOperator(replicas) {
  await kubectl(['scale', '-n', system, 'deployment/ramet-operator', `--replicas=${replicas}`]);
  const count = async () => (await list('pods', 'app.kubernetes.io/component=operator')).length;
  await waitFor(`${replicas} operators`, async () => (await count()) === replicas);
}

export function helmUpgrade(...flags) {
  const tagAt = image.lastIndexOf(':');
  const values = {
    image: { repository: image.slice(0, tagAt), tag: image.slice(tagAt + 1) },
    operator: { nodeSelector: { [regionLabel]: operatorRegion } },
  };
  const command = ['upgrade', '--install', 'ramet', 'charts/ramet', '-n', system, '--wait', '--timeout=5m', '-f', '-'];
  return helm([...command, ...flags], { input: JSON.stringify(values), timeoutMs: 330_000 });
}

/** What a newcomer types, in a namespace that enforces the restricted Pod Security Standard. */
export async function useExample() {
  await installOnce([on()], async () => {
    await helmUpgrade();
    await kubectl(['apply', '-f', 'examples/']);
    const ready = ['wait', '--for=condition=Ready', '--timeout=5m', 'gsc/global', 'bucket/photos'];
    await kubectl(ready, { timeoutMs: 330_000 });
  });
  await waitUntilHealthy();
}
