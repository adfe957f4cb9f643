import type { V1Pod, V1Secret, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import { type Identity, nameOf, parseName, routeName } from '../../links/identity.js';
import type { KeyPair } from '../../links/key-pair.js';
import type { Collection } from '../kubernetes/collection.js';
import type { KubeObject, ObjectMetadata, Wire } from '../kubernetes/kinds.js';
import { COMPONENT_LABEL, labelOf, OWN_LABELS, objectName, REGION_LABEL } from '../objects/names.js';
import { readSecretValue } from '../objects/secret-data.js';

const IDENTITY_ANNOTATION: string = 'ramet.dev/identity';
export const ROUTE_ANNOTATION: string = 'ramet.dev/route';
export const LINK_DIRECTORY: string = '/etc/ramet-link';
export const LINK_MOUNT: V1VolumeMount = { name: 'link', mountPath: LINK_DIRECTORY, readOnly: true };

/** `link` is what pods mount. `issued` and `certificate` are the hub's offers, by its own authority and by cert-manager. */
export type LinkComponent = 'link' | 'issued' | 'certificate' | 'authority' | 'relay' | 'probe';

export function sharedLabels(component: LinkComponent, region?: string): Record<string, string> {
  return { ...OWN_LABELS, [COMPONENT_LABEL]: component, ...(region && { [REGION_LABEL]: region }) };
}

export function secretNameOf({ role, region, className }: Identity, component: LinkComponent = 'link'): string {
  return `${objectName(className || 'ramet', role, region)}-${component}`;
}

export function linkVolume(identity: Identity): V1Volume {
  return { name: LINK_MOUNT.name, secret: { secretName: secretNameOf(identity), defaultMode: 0o440 } };
}

export function linkVolumeOf({ spec }: Pick<V1Pod, 'spec'>): V1Volume | undefined {
  return spec?.volumes?.find(({ name }) => name === LINK_MOUNT.name);
}

/** For a Service that leads to one pod. Its region's relay leads to such Services, and to nothing else. */
export function routeAnnotation(identity: Identity, key: string): Record<string, string> {
  return { [ROUTE_ANNOTATION]: routeName(identity, key) };
}

export function metadataOf(identity: Identity, component: LinkComponent, namespace: string): ObjectMetadata {
  const annotations = { [IDENTITY_ANNOTATION]: nameOf(identity) };
  return { name: secretNameOf(identity, component), namespace, labels: sharedLabels(component), annotations };
}

export function identityOf({ metadata }: KubeObject): Identity | undefined {
  return parseName(metadata.annotations?.[IDENTITY_ANNOTATION] ?? '');
}

export function readKeyPair(secret: Wire<V1Secret> | undefined): KeyPair {
  const read = (name: keyof KeyPair): string => readSecretValue(secret, name);
  return { 'tls.crt': read('tls.crt'), 'tls.key': read('tls.key'), 'ca.crt': read('ca.crt') };
}

/** A Bucket in the operator's namespace may have any name, and its app must never be handed a key of ours. */
export function isUnclaimed({ metadata }: KubeObject): boolean {
  return (metadata.ownerReferences ?? []).length === 0;
}

export function ofComponent<Item extends KubeObject>(
  collection: Pick<Collection<Item>, 'list'>,
  component: LinkComponent,
  namespace: string,
): Item[] {
  return collection
    .list()
    .filter((it) => it.metadata.namespace === namespace && labelOf(it, COMPONENT_LABEL) === component);
}

export async function removeOthers<Item extends KubeObject>(
  collection: Collection<Item>,
  component: LinkComponent,
  namespace: string,
  keptNames: readonly string[],
): Promise<void> {
  for (const item of ofComponent(collection, component, namespace))
    if (!keptNames.includes(item.metadata.name)) await collection.remove(item);
}
