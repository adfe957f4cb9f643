import { canonicalId, ownerFields } from '../bucket-access.js';
import { malformedXml, type XmlElement } from '../documents/parse-xml.js';
import { element, rootElement, textElement, xmlReply } from '../documents/xml.js';
import { XmlBody } from '../documents/xml-body.js';
import { type Call, OK, type Operation } from '../operation.js';
import { PAYLOAD_HEADERS } from '../payload.js';
import { noSuchKey, notImplemented } from '../s3-error.js';

// Every bucket and object has the ACL "private". Clients read it, and write it back when they copy.

const GRANTEE_TAG: string = '<Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="CanonicalUser">';

async function checkExists(call: Call): Promise<void> {
  const { id } = await call.openBucket();
  if (call.request.key !== '' && !(await call.reader.head(id, call.request.key))) throw noSuchKey();
}

function isPrivate(policy: XmlElement, ownerId: string): boolean {
  const grants = policy.only(['Owner', 'AccessControlList']).required('AccessControlList').only(['Grant']).children;
  const isOwner = (party: XmlElement | undefined): boolean => party?.optional('ID')?.value === ownerId;
  const isOwners = (grant: XmlElement): boolean =>
    isOwner(grant.required('Grantee')) && grant.required('Permission').value === 'FULL_CONTROL';
  return (
    grants.length > 0 && grants.every(isOwners) && (!policy.optional('Owner') || isOwner(policy.optional('Owner')))
  );
}

function operationsOn(target: 'bucket' | 'object', noun: string): Operation[] {
  const address = { target, selector: 'acl', parameters: target === 'object' ? ['versionId'] : [] };
  const get: Operation['prepare'] = (call) => ({
    bufferBytes: 0,
    async run() {
      await checkExists(call);
      const owner = ownerFields(call.authentication.principal);
      const grant = element('Grant', [GRANTEE_TAG, ...owner, '</Grantee>', textElement('Permission', 'FULL_CONTROL')]);
      return xmlReply(
        rootElement('AccessControlPolicy', [element('Owner', owner), element('AccessControlList', [grant])]),
      );
    },
  });
  const put: Operation['prepare'] = (call) => {
    const body = new XmlBody(call, 'AccessControlPolicy');
    return {
      bufferBytes: body.bufferBytes,
      async run(exchange) {
        await checkExists(call);
        const policy = await body.readOptional(exchange);
        if (!policy && !call.request.headers.has('x-amz-acl'))
          throw malformedXml('there is neither a body nor x-amz-acl');
        if (policy && !isPrivate(policy, canonicalId(call.authentication.principal))) {
          throw notImplemented(
            'An ACL other than private',
            "Share with presigned URLs, or a Bucket's read-only credentials.",
          );
        }
        return OK;
      },
    };
  };
  return [
    { ...address, name: `Get${noun}Acl`, method: 'GET', prepare: get },
    {
      ...address,
      name: `Put${noun}Acl`,
      method: 'PUT',
      headers: ['x-amz-acl', ...PAYLOAD_HEADERS],
      takesBody: true,
      prepare: put,
    },
  ];
}

export const ACL_OPERATIONS: readonly Operation[] = [
  ...operationsOn('bucket', 'Bucket'),
  ...operationsOn('object', 'Object'),
];
