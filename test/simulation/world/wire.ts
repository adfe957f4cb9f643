import { frameOf } from '../../../dataplane/transport/frames.js';
import { Envelope, Frame } from '../../../proto/generated/ramet/v1/peer.js';

/** Through a pod's own encoder, and not the library's, which takes values that it may not. */
export function overTheWire(envelope: Envelope) {
  const bytes = Buffer.concat(frameOf(envelope));
  return { message: Envelope.decode(Frame.decode(bytes).envelopes[0]), sizeBytes: bytes.length };
}
