import { type ChannelCredentials, type ChannelOptions, Client, Metadata, type MethodDefinition } from '@grpc/grpc-js';
import { UpdatesService } from '../../../proto/generated/ramet/v1/updates.js';
import { SIGNATURE_FIELDS, signCall } from './call-signature.js';

/** Longer than any wait of the service's own. */
const DEADLINE_MS: number = 90_000;

type Method = keyof typeof UpdatesService;
type RequestOf<Name extends Method> = ReturnType<(typeof UpdatesService)[Name]['requestDeserialize']>;
type ReplyOf<Name extends Method> = ReturnType<(typeof UpdatesService)[Name]['responseDeserialize']>;

export interface AccessKey {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

/** Makes signed calls to a gateway. */
export class UpdatesClient {
  readonly #client: Client;
  readonly #key: AccessKey;

  /** `address` is host:port. */
  constructor(address: string, credentials: ChannelCredentials, key: AccessKey, options?: ChannelOptions) {
    this.#client = new Client(address, credentials, options);
    this.#key = key;
  }

  /** Rejects with a `ServiceError`. */
  call<Name extends Method>(name: Name, request: RequestOf<Name>): Promise<ReplyOf<Name>> {
    const method = UpdatesService[name] as unknown as MethodDefinition<RequestOf<Name>, ReplyOf<Name>>;
    const bytes = method.requestSerialize(request);
    const time = String(Date.now());
    const metadata = new Metadata();
    metadata.set(SIGNATURE_FIELDS.key, this.#key.accessKeyId);
    metadata.set(SIGNATURE_FIELDS.time, time);
    metadata.set(SIGNATURE_FIELDS.signature, signCall(this.#key.secretAccessKey, method.path, time, bytes));
    return new Promise((resolve, reject) => {
      const options = { deadline: Date.now() + DEADLINE_MS };
      const finish = (error: Error | null, reply?: ReplyOf<Name>): void => (reply ? resolve(reply) : reject(error));
      this.#client.makeUnaryRequest(
        method.path,
        (same) => same,
        method.responseDeserialize,
        bytes,
        metadata,
        options,
        finish,
      );
    });
  }

  close(): void {
    this.#client.close();
  }
}
