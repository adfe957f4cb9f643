import type { BinaryWriter } from '@bufbuild/protobuf/wire';
import { GatheringWriter } from './gathering-writer.js';

export interface Encodable<Message> {
  encode(message: Message, writer: BinaryWriter): BinaryWriter;
}

/** One that threw half-way is not used again. */
let spare: GatheringWriter | undefined;

/** Long fields are not copied, so they must not change while the pieces are in use. */
export function encodeInPieces<Message>(type: Encodable<Message>, message: Message): Uint8Array[] {
  const writer = spare ?? new GatheringWriter();
  spare = undefined;
  type.encode(message, writer as unknown as BinaryWriter);
  const pieces = writer.takePieces();
  spare = writer;
  return pieces;
}

/** A short result shares Node's pool of 8 KiB with others. */
export function encode<Message>(type: Encodable<Message>, message: Message): Uint8Array {
  const pieces = encodeInPieces(type, message);
  return pieces.length === 1 ? (pieces[0] as Uint8Array) : Buffer.concat(pieces);
}
