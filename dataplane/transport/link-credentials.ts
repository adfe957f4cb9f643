import { createHash, timingSafeEqual } from 'node:crypto';
import { ChannelCredentials, type Metadata, ServerCredentials } from '@grpc/grpc-js';

/** How the pods of a class prove themselves to each other. Asked anew for each stream, so that secrets can change. */
export interface LinkCredentials {
  forChannel(): ChannelCredentials;
  forServer(): ServerCredentials;
  present(metadata: Metadata): void;
  verify(call: { readonly metadata: Metadata }): boolean;
}

/** Digests have one length, so comparing them takes the same time whatever was sent. */
function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** A token that the whole class shares. It keeps other pods out, but travels in the clear. */
export function tokenCredentials(currentToken: () => string): LinkCredentials {
  const header = (): string => `Bearer ${currentToken()}`;
  return {
    forChannel: (): ChannelCredentials => ChannelCredentials.createInsecure(),
    forServer: (): ServerCredentials => ServerCredentials.createInsecure(),
    present: (metadata): void => metadata.set('authorization', header()),
    verify: ({ metadata }): boolean =>
      timingSafeEqual(digest(String(metadata.get('authorization')[0])), digest(header())),
  };
}
