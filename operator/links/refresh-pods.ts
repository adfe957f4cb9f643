import { digestOf } from '../digest.js';
import { hasCode } from '../kubernetes/api-client.js';
import type { LinkContext } from './known-records.js';
import { linkVolumeOf } from './link-objects.js';

const REFRESH_ANNOTATION: string = 'ramet.dev/link-digest';

/** A kubelet refreshes a pod's files about once a minute, and at once when the pod's annotations change. */
export async function refreshPods({ cluster, settings }: LinkContext): Promise<void> {
  for (const pod of cluster.pods.list().filter(({ metadata }) => metadata.deletionTimestamp === undefined)) {
    const { secret, configMap } = linkVolumeOf(pod) ?? {};
    const source = secret
      ? cluster.secrets.get(secret.secretName ?? '', settings.namespace)
      : configMap && cluster.configMaps.get(configMap.name ?? '', settings.namespace);
    if (source === undefined) continue;
    const digest = digestOf(source.metadata.resourceVersion).slice(0, 16);
    if (pod.metadata.annotations?.[REFRESH_ANNOTATION] === digest) continue;
    await cluster.pods.annotate(pod, { [REFRESH_ANNOTATION]: digest }).catch((error: unknown) => {
      if (!hasCode(error, 404)) throw error;
    });
  }
}
