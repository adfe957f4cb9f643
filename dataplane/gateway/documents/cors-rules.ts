import type { CorsRule, CorsRules } from '../../../proto/generated/ramet/v1/bucket.js';
import { S3Error } from '../s3-error.js';
import { malformedXml, type XmlElement } from './parse-xml.js';
import { element, rootElement, textElement } from './xml.js';

const RULES_MAX: number = 100;
const METHODS: readonly string[] = ['GET', 'PUT', 'POST', 'DELETE', 'HEAD'];
/** These go into the headers of replies. */
const HEADER_NAME: RegExp = /^[\w!#$%&'*+.^`|~-]{1,256}$/;
const EXPOSED_MAX: number = 64;

function parseRule(rule: XmlElement): CorsRule {
  rule.only(['ID', 'AllowedOrigin', 'AllowedMethod', 'AllowedHeader', 'ExposeHeader', 'MaxAgeSeconds']);
  const values = (name: string, isValid: (value: string) => boolean, expected: string): string[] =>
    rule.all(name).map((child) => {
      const value = child.value.trim();
      if (isValid(value)) return value;
      throw new S3Error('InvalidRequest', `${name} "${value.slice(0, 80)}" must be ${expected}.`);
    });
  const isPattern = (value: string): boolean => value.split('*').length <= 2;
  const parsed = {
    id: rule.optional('ID')?.value,
    allowedOrigins: values('AllowedOrigin', isPattern, 'an origin with at most one *'),
    allowedMethods: [
      ...new Set(values('AllowedMethod', (value) => METHODS.includes(value), `one of ${METHODS.join(', ')}`)),
    ],
    allowedHeaders: values('AllowedHeader', isPattern, "a header's name with at most one *"),
    exposeHeaders: values('ExposeHeader', (value) => HEADER_NAME.test(value), "a header's name"),
    maxAgeSeconds: rule.optional('MaxAgeSeconds')?.integer,
  };
  if (parsed.allowedOrigins.length === 0 || parsed.allowedMethods.length === 0)
    throw malformedXml('CORSRule needs AllowedOrigin and AllowedMethod');
  if (parsed.exposeHeaders.length > EXPOSED_MAX)
    throw malformedXml(`CORSRule takes up to ${EXPOSED_MAX} of ExposeHeader`);
  if ((parsed.maxAgeSeconds ?? 0) < 0) throw malformedXml('MaxAgeSeconds must be 0 or more');
  return parsed;
}

export function parseCorsRules(root: XmlElement): CorsRules {
  const { children } = root.only(['CORSRule']);
  if (children.length === 0 || children.length > RULES_MAX)
    throw malformedXml(`there must be 1 to ${RULES_MAX} of CORSRule`);
  return { rules: children.map(parseRule) };
}

export function renderCorsRules({ rules }: CorsRules): string {
  const each = (name: string, values: readonly string[]): string[] => values.map((value) => textElement(name, value));
  const render = (rule: CorsRule): string =>
    element('CORSRule', [
      textElement('ID', rule.id),
      ...each('AllowedOrigin', rule.allowedOrigins),
      ...each('AllowedMethod', rule.allowedMethods),
      ...each('AllowedHeader', rule.allowedHeaders),
      ...each('ExposeHeader', rule.exposeHeaders),
      textElement('MaxAgeSeconds', rule.maxAgeSeconds),
    ]);
  return rootElement('CORSConfiguration', rules.map(render));
}
