import { randomUUID } from 'node:crypto';
import type { LifecycleRule, LifecycleRules } from '../../../proto/generated/ramet/v1/bucket.js';
import { DAY_MS } from '../../buckets/lifecycle.js';
import { notImplemented, S3Error } from '../s3-error.js';
import { malformedXml, type XmlElement } from './parse-xml.js';
import { checkTags, OBJECT_TAGS_MAX, parseTag, renderTag } from './tags.js';
import { element, rootElement, textElement } from './xml.js';

const RULES_MAX: number = 1000;
const ID_LENGTH_MAX: number = 255;
/** Keeps every date within what JavaScript can print. */
const DAYS_MAX: number = 1_000_000;
const CRITERIA: readonly string[] = ['Prefix', 'Tag', 'ObjectSizeGreaterThan', 'ObjectSizeLessThan'];
const UNIMPLEMENTED_ACTIONS: readonly string[] = [
  'Transition',
  'NoncurrentVersionTransition',
  'NoncurrentVersionExpiration',
];

type Filter = Pick<LifecycleRule, 'prefix' | 'hasFilter' | 'tags' | 'sizeAboveBytes' | 'sizeBelowBytes'>;

function parseFilter(rule: XmlElement): Filter {
  const [filter, prefix] = [rule.optional('Filter'), rule.optional('Prefix')];
  // A rule with neither would expire the whole bucket, so that must be asked for.
  if (!filter === !prefix) throw malformedXml('Rule needs either Filter or Prefix; an empty Filter means every object');
  if (!filter) return { prefix: prefix?.value, hasFilter: false, tags: [] };
  if (filter.only([...CRITERIA, 'And']).children.length > 1)
    throw malformedXml('Filter takes one criterion; join several with And');
  const criteria = filter.optional('And')?.only(CRITERIA) ?? filter;
  if ([filter, criteria].some(({ text }) => text.trim() !== ''))
    throw malformedXml('Filter takes no text; put it in Prefix');
  const [sizeAboveBytes, sizeBelowBytes] = ['ObjectSizeGreaterThan', 'ObjectSizeLessThan'].map(
    (name) => criteria.optional(name)?.integer,
  );
  if ((sizeAboveBytes ?? 0) < 0 || (sizeBelowBytes ?? Number.POSITIVE_INFINITY) <= (sizeAboveBytes ?? 0)) {
    throw new S3Error('InvalidArgument', 'ObjectSizeLessThan must be above ObjectSizeGreaterThan, and that 0 or more.');
  }
  const tags = checkTags(criteria.all('Tag').map(parseTag), OBJECT_TAGS_MAX);
  return { prefix: criteria.optional('Prefix')?.value, hasFilter: true, tags, sizeAboveBytes, sizeBelowBytes };
}

function parseDays(days: XmlElement | undefined): number | undefined {
  if (!days || (days.integer > 0 && days.integer <= DAYS_MAX)) return days?.integer;
  throw new S3Error('InvalidArgument', `${days.name} must be from 1 to ${DAYS_MAX}.`);
}

function parseDate(date: XmlElement | undefined): number | undefined {
  if (!date) return undefined;
  const text = date.value.trim();
  const timeMs = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(text) ? Date.parse(text) : Number.NaN;
  if (timeMs % DAY_MS === 0) return timeMs;
  throw new S3Error('InvalidArgument', 'Date must be a midnight in UTC, such as 2030-01-01T00:00:00Z.');
}

function parseRule(rule: XmlElement): LifecycleRule {
  rule.only(
    ['ID', 'Status', 'Filter', 'Prefix', 'Expiration', 'AbortIncompleteMultipartUpload'],
    UNIMPLEMENTED_ACTIONS,
  );
  const id = rule.optional('ID')?.value || randomUUID();
  if (id.length > ID_LENGTH_MAX)
    throw new S3Error('InvalidArgument', `A rule's ID has at most ${ID_LENGTH_MAX} characters.`);
  const status = rule.required('Status').value.trim();
  if (status !== 'Enabled' && status !== 'Disabled') throw malformedXml('Status must be Enabled or Disabled');
  const expiration = rule.optional('Expiration')?.only(['Days', 'Date', 'ExpiredObjectDeleteMarker']);
  if ((expiration?.optional('ExpiredObjectDeleteMarker')?.value.trim() ?? 'false') !== 'false') {
    throw notImplemented('ExpiredObjectDeleteMarker, which needs versioning,');
  }
  const [expirationDays, expirationDateMs] = [
    parseDays(expiration?.optional('Days')),
    parseDate(expiration?.optional('Date')),
  ];
  if (expiration && (expirationDays === undefined) === (expirationDateMs === undefined))
    throw malformedXml('Expiration needs either Days or Date');
  const abort = rule.optional('AbortIncompleteMultipartUpload')?.only(['DaysAfterInitiation']);
  if (!expiration && !abort)
    throw new S3Error('InvalidRequest', 'A rule needs Expiration or AbortIncompleteMultipartUpload.');
  const filter = parseFilter(rule);
  if (abort && (filter.tags.length > 0 || (filter.sizeAboveBytes ?? filter.sizeBelowBytes) !== undefined)) {
    throw new S3Error('InvalidRequest', 'AbortIncompleteMultipartUpload cannot be filtered by tags or size.');
  }
  const abortUploadDays = parseDays(abort?.required('DaysAfterInitiation'));
  return { id, isEnabled: status === 'Enabled', ...filter, expirationDays, expirationDateMs, abortUploadDays };
}

export function parseLifecycleRules(root: XmlElement): LifecycleRules {
  const { children } = root.only(['Rule']);
  if (children.length === 0 || children.length > RULES_MAX)
    throw malformedXml(`there must be 1 to ${RULES_MAX} of Rule`);
  const rules = children.map(parseRule);
  if (new Set(rules.map(({ id }) => id)).size < rules.length)
    throw new S3Error('InvalidArgument', 'Two rules have the same ID.');
  return { rules };
}

function renderRule(rule: LifecycleRule): string {
  const { expirationDays, expirationDateMs, abortUploadDays } = rule;
  const criteria = [
    textElement('Prefix', rule.prefix),
    ...rule.tags.map(renderTag),
    textElement('ObjectSizeGreaterThan', rule.sizeAboveBytes),
    textElement('ObjectSizeLessThan', rule.sizeBelowBytes),
  ].filter((criterion) => criterion !== '');
  const when =
    expirationDateMs === undefined
      ? textElement('Days', expirationDays)
      : textElement('Date', new Date(expirationDateMs).toISOString());
  return element('Rule', [
    textElement('ID', rule.id),
    rule.hasFilter ? element('Filter', criteria.length > 1 ? [element('And', criteria)] : criteria) : criteria.join(''),
    textElement('Status', rule.isEnabled ? 'Enabled' : 'Disabled'),
    when && element('Expiration', [when]),
    abortUploadDays
      ? element('AbortIncompleteMultipartUpload', [textElement('DaysAfterInitiation', abortUploadDays)])
      : '',
  ]);
}

export function renderLifecycleRules({ rules }: LifecycleRules): string {
  return rootElement('LifecycleConfiguration', rules.map(renderRule));
}
