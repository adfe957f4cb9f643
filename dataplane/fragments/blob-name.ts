import type { Member } from '../membership/member.js';

export function newBlobName(member: Member): string {
  return member.sharedClock.stamp().toString(16).padStart(14, '0') + member.origin.toString(16).padStart(13, '0');
}

/** Checked wherever a name arrives, because it becomes the name of a file. */
export function isBlobName(name: string): boolean {
  return /^[0-9a-f]{27}$/.test(name);
}
