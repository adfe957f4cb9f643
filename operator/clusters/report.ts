import { randomInt } from 'node:crypto';
import { z } from 'zod';
import { dnsLabelSchema, REGIONS_MAX } from '../../crds/common.js';
import { REPORT_LENGTH_MAX } from '../../crds/member-cluster.js';
import { compressText, expandText } from '../../proto/compressed-text.js';
import { PodReport } from '../../proto/generated/ramet/v1/control.js';
import { tidyReport, tidyText } from '../control/tidy-report.js';
import { BUCKETS_MAX } from '../decisions/bucket-admission.js';
import { CLAIM_ID_PATTERN, DATA_ID_PATTERN } from '../decisions/bucket-identity.js';
import type { Role } from '../decisions/servers.js';
import { linkStandingSchema } from '../links/exchange.js';
import { EXCHANGE_FORMAT_VERSION } from './share.js';

const UNPACKED_BYTES_MAX: number = 8 * 2 ** 20;
/** In all its lists together, whose own bounds would multiply. */
const ITEMS_MAX: number = 30_000;
const CLASSES_MAX: number = 256;
const PODS_MAX: number = 4096;
/** Some are being deleted, or wait for room. */
export const CLAIMS_MAX: number = 2 * BUCKETS_MAX;

/** It stops at the first bad item: to describe thousands would hold up the renewal of the Lease. */
function listOf<Item>(schema: z.ZodType<Item>, lengthMax: number): z.ZodType<Item[]> {
  return z
    .array(z.unknown())
    .max(lengthMax)
    .transform((items, context) => {
      const parsed: Item[] = [];
      for (const item of items) {
        const result = schema.safeParse(item);
        if (!result.success) {
          const { path = [], message } = result.error.issues[0] ?? {};
          context.addIssue({ code: 'custom', path: [parsed.length, ...path], message });
          break;
        }
        parsed.push(result.data);
      }
      return parsed;
    });
}

function countItems(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  return Object.values(value).reduce(
    (sum: number, it) => sum + countItems(it),
    Array.isArray(value) ? value.length : 0,
  );
}

const word = z.string().max(128);
const count = z.int().min(0);
const sentence = z.string().transform((text) => tidyText(text, 1024));
const reason = z.string().transform((text) => text.replace(/[^A-Za-z0-9]/g, '').slice(0, 128) || 'Unknown');
const verdictSchema = z.object({ holds: z.boolean(), reason, message: sentence });
const address = z.union([z.ipv4(), z.ipv6()]);

const podSchema = z.object({
  role: dnsLabelSchema.transform((role) => role as Role),
  serverId: word,
  epoch: count,
  region: word,
  podName: z.string().max(253),
  ready: z.boolean(),
  trouble: z.object({ reason, message: sentence }).optional(),
  isClaimDeleted: z.literal(true).optional(),
});

/** As protobuf, so that a field which is added to it needs nothing here. */
const podReportSchema = z.codec(z.string(), z.custom<PodReport>(), {
  decode: (text) => tidyReport(PodReport.decode(Buffer.from(text, 'base64'))),
  encode: (report) => Buffer.from(PodReport.encode(report).finish()).toString('base64'),
});

const claimSchema = z.object({
  id: z.string().max(328).regex(CLAIM_ID_PATTERN),
  uid: z.uuid(),
  knownName: z.string().max(63).optional(),
  knownDataId: z.string().max(340).regex(DATA_ID_PATTERN).optional(),
  deleting: z.boolean(),
  isHeld: z.boolean().optional(),
  namespace: z.object({ mark: z.string().max(8), createdMs: count }).optional(),
  proof: z.string().max(32).optional(),
  awaitsSecret: z.boolean().optional(),
  createdMs: count,
  keys: z.object({
    generation: z.int().min(1).max(2_000_000_000),
    overlapMs: count.max(9999 * 86_400_000),
    readOnly: z.boolean(),
    deliveredGeneration: count,
  }),
  maxBuckets: z.int().min(1).max(1000).optional(),
});

const siteSchema = z.object({
  epoch: count,
  region: word,
  /** Absent where it has no volume that may hold data. */
  largestBytes: z.number().min(0).optional(),
  /** The digest of the Region's node selector, if its pods can reach their volumes under that. */
  reachableUnder: word.optional(),
});

const classSchema = z.object({
  className: dnsLabelSchema,
  /** Of its record. Absent where it has only volumes. */
  position: z.object({ origin: word, term: word, count }).optional(),
  /** Absent while it runs the class. */
  ended: z.enum(['Stopping', 'Stopped']).optional(),
  /** Why it does not take the hub's record. */
  refusal: sentence.optional(),
  /** Why Kubernetes does not take the class's objects. */
  fault: sentence.optional(),
  record: z.object({ text: z.string(), signature: word }).optional(),
  pods: listOf(podSchema, PODS_MAX).default([]),
  reports: listOf(podReportSchema, PODS_MAX).default([]),
  /** By the name of a Service. */
  addresses: listOf(z.tuple([word, address]), PODS_MAX).default([]),
  sites: listOf(siteSchema, 2 * REGIONS_MAX).default([]),
  /** These two are by `serverKey`. */
  outdated: listOf(word, PODS_MAX).default([]),
  deleted: listOf(word, PODS_MAX).default([]),
  /** No pod of an older release can be made there any more. */
  isRolledOut: z.boolean().optional(),
  budget: z.object({ closedFor: word.optional(), isDraining: z.boolean() }).optional(),
  certificate: verdictSchema.optional(),
  claims: listOf(claimSchema, CLAIMS_MAX).default([]),
});

const regionSchema = z.object({ name: dnsLabelSchema, ready: verdictSchema });

const reportSchema = z.object({
  formatVersion: z.literal(EXCHANGE_FORMAT_VERSION, 'is of another release of Ramet; run the same in every cluster'),
  /** The highest that its operator understands. */
  featureLevel: count.optional(),
  term: word,
  /** Differs in each, so that a report with no news shows that the member is there. */
  beat: word,
  regions: listOf(regionSchema, REGIONS_MAX),
  classes: listOf(classSchema, CLASSES_MAX),
  links: linkStandingSchema.optional(),
});

export type MemberReport = z.output<typeof reportSchema>;
export type Observations = Pick<MemberReport, 'regions' | 'classes' | 'links'>;
export type ClassObservation = z.output<typeof classSchema>;
export type RegionObservation = Omit<z.output<typeof regionSchema>, 'name'>;

export function receiptOf({ term, beat }: Pick<MemberReport, 'term' | 'beat'>): string {
  return `${term} ${beat}`;
}

/** Records are large, so the hub may get only some of those that it asks for. The draw keeps any from waiting for good. */
export function packReport(report: MemberReport): string {
  const classes = report.classes.map((it) => ({
    ...it,
    reports: it.reports.map((pod) => podReportSchema.encode(pod)),
  }));
  const shown = classes.filter(({ record }) => record !== undefined);
  for (;;) {
    const text = JSON.stringify({ ...report, classes });
    const packed = Buffer.byteLength(text) <= UNPACKED_BYTES_MAX ? compressText(text) : undefined;
    if (packed !== undefined && packed.length <= REPORT_LENGTH_MAX) return packed;
    if (shown.length === 0) throw new Error('The report to the hub is too large. Keep fewer Buckets in this cluster.');
    for (let dropped = Math.ceil(shown.length / 2); dropped > 0; dropped--)
      for (const observation of shown.splice(randomInt(shown.length), 1)) observation.record = undefined;
  }
}

/** A member may have written anything. Gives what is wrong with it, if anything is. */
export function unpackReport(packed: string): MemberReport | string {
  try {
    const value: unknown = JSON.parse(expandText(packed, UNPACKED_BYTES_MAX));
    if (countItems(value) > ITEMS_MAX) return 'It is too large.';
    const { data, error } = reportSchema.safeParse(value);
    const [issue] = error?.issues ?? [];
    return data ?? tidyText(`${issue?.path.join('.') || 'It'}: ${issue?.message}`, 256);
  } catch {
    return 'It is damaged, or too large.';
  }
}
