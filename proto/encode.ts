import { BinaryWriter } from '@bufbuild/protobuf/wire';

interface Encodable<Message> {
  encode(message: Message, writer: BinaryWriter): BinaryWriter;
}

let spare: BinaryWriter | undefined;

/** Reuses one writer, since a new one grows its buffer by copying. One that threw half-way is not used again. */
export function encode<Message>(type: Encodable<Message>, message: Message): Uint8Array {
  const writer = spare ?? new BinaryWriter();
  spare = undefined;
  const bytes = type.encode(message, writer).finish();
  spare = writer;
  return bytes;
}
