import type { MethodDefinition } from '@grpc/grpc-js';
import { type Encodable, encodeInPieces } from '../../proto/encode.js';
import { Envelope, Frame, PeerService } from '../../proto/generated/ramet/v1/peer.js';

/** Of `Frame.envelopes`: field 1, with a length. */
const ENVELOPE_TAG: number = 10;

/** An encoded `Frame`. Frames that follow one another make one frame, with all their envelopes. */
export type FramePieces = readonly Uint8Array[];

const FRAME_OF_ONE: Encodable<Envelope> = {
  encode: (envelope, writer) => Envelope.encode(envelope, writer.uint32(ENVELOPE_TAG).fork()).join(),
};

export function frameOf(envelope: Envelope): FramePieces {
  return encodeInPieces(FRAME_OF_ONE, envelope);
}

/** Frames that carry no message, and only show that bytes arrive. */
export const RECEIPTS: Readonly<Record<'plain' | 'arriving', FramePieces>> = {
  plain: [],
  arriving: encodeInPieces(Frame, { envelopes: [], isArriving: true }),
};

/**
 * All that grpc-js uses of a serialized message, which it copies behind a header of its own. So the pieces go straight
 * there. Its version is pinned, and the tests of links send frames both ways.
 */
interface Copyable {
  readonly length: number;
  readonly byteLength: number;
  copy(target: Buffer, start: number): void;
}

function serialize(pieces: FramePieces): Copyable {
  const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
  return {
    length,
    byteLength: length,
    copy(target: Buffer, start: number): void {
      let position = start;
      for (const piece of pieces) {
        target.set(piece, position);
        position += piece.length;
      }
    },
  };
}

/** `Peer.Exchange`. Each end sends pieces and receives frames, where gRPC's types have one type for each direction. */
const EXCHANGE: object = { ...PeerService.exchange, requestSerialize: serialize, responseSerialize: serialize };
export const CALLER_END = EXCHANGE as MethodDefinition<FramePieces, Frame>;
export const SERVER_END = EXCHANGE as MethodDefinition<Frame, FramePieces>;
