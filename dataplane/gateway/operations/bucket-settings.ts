import type { BucketSetting } from '../../buckets/bucket-setting.js';
import { parseCorsRules, renderCorsRules } from '../documents/cors-rules.js';
import { parseLifecycleRules, renderLifecycleRules } from '../documents/lifecycle-rules.js';
import type { XmlElement } from '../documents/parse-xml.js';
import { BUCKET_TAGS_MAX, parseTagging, renderTagging } from '../documents/tags.js';
import { xmlReply } from '../documents/xml.js';
import { XmlBody } from '../documents/xml-body.js';
import { inBucket, NO_CONTENT, OK, type Operation, type Settings } from '../operation.js';
import { PAYLOAD_HEADERS } from '../payload.js';
import type { Reply } from '../reply.js';
import { S3Error, type S3ErrorCode } from '../s3-error.js';

interface SettingApi<Value> {
  readonly noun: string;
  readonly selector: string;
  readonly rootName: string;
  readonly absentCode: S3ErrorCode;
  readonly putReply: Reply;
  /** Of both the request to put it and the reply to get it. */
  readonly headers?: Reply['headers'];
  pick(settings: Settings): BucketSetting<Value>;
  parse(root: XmlElement): Value;
  render(value: Value): string;
}

function operationsOf<Value>(api: SettingApi<Value>): Operation[] {
  const address = { target: 'bucket', selector: api.selector } as const;
  const get: Operation['prepare'] = (call) =>
    inBucket(call, async ({ id }) => {
      const value = await api.pick(call.settings).get(id);
      if (value === undefined) throw new S3Error(api.absentCode, `The bucket has no ${api.rootName}.`);
      return xmlReply(api.render(value), api.headers);
    });
  const put: Operation['prepare'] = (call) => {
    const body = new XmlBody(call, api.rootName);
    return {
      bufferBytes: body.bufferBytes,
      async run(exchange) {
        const bucket = await call.openBucket();
        const value = api.parse(await body.read(exchange));
        bucket.checkAccess();
        await api.pick(call.settings).set(bucket.id, value);
        return api.putReply;
      },
    };
  };
  const remove: Operation['prepare'] = (call) =>
    inBucket(call, async ({ id }) => {
      await api.pick(call.settings).set(id, undefined);
      return NO_CONTENT;
    });
  const headers = [...PAYLOAD_HEADERS, ...Object.keys(api.headers ?? {})];
  return [
    { ...address, name: `GetBucket${api.noun}`, method: 'GET', prepare: get },
    { ...address, name: `PutBucket${api.noun}`, method: 'PUT', headers, takesBody: true, prepare: put },
    { ...address, name: `DeleteBucket${api.noun}`, method: 'DELETE', prepare: remove },
  ];
}

export const SETTING_OPERATIONS: readonly Operation[] = [
  ...operationsOf({
    noun: 'Cors',
    selector: 'cors',
    rootName: 'CORSConfiguration',
    absentCode: 'NoSuchCORSConfiguration',
    putReply: OK,
    pick: ({ cors }) => cors,
    parse: parseCorsRules,
    render: renderCorsRules,
  }),
  ...operationsOf({
    noun: 'Lifecycle',
    selector: 'lifecycle',
    rootName: 'LifecycleConfiguration',
    absentCode: 'NoSuchLifecycleConfiguration',
    putReply: OK,
    // It bears only on transitions, which are refused. Terraform waits until it reads its default back.
    headers: { 'x-amz-transition-default-minimum-object-size': 'all_storage_classes_128K' },
    pick: ({ lifecycle }) => lifecycle,
    parse: parseLifecycleRules,
    render: renderLifecycleRules,
  }),
  ...operationsOf({
    noun: 'Tagging',
    selector: 'tagging',
    rootName: 'Tagging',
    absentCode: 'NoSuchTagSet',
    putReply: NO_CONTENT,
    pick: ({ tags }) => tags,
    parse: (root) => ({ tags: parseTagging(root, BUCKET_TAGS_MAX) }),
    render: ({ tags }) => renderTagging(tags),
  }),
];
