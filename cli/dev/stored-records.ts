import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CONFIGURATION_FILE } from '../../dataplane/pod/pod-settings.js';
import { writeFileDurably } from '../../dataplane/storage/durable-file.js';
import type { ClassRecord } from '../../operator/decisions/class-record.js';
import { buildConfiguration } from '../../operator/decisions/configuration.js';
import { seal, unsealRecord } from '../../operator/decisions/record-format.js';
import { messageOf } from '../../operator/error-message.js';
import { Configuration } from '../../proto/generated/ramet/v1/control.js';
import { CommandError } from '../errors.js';
import { makeDirectory } from './data-directory.js';

const RECORD_FILE: string = 'record.json';

export async function loadRecord(directory: string): Promise<ClassRecord | undefined> {
  const path = join(directory, RECORD_FILE);
  if (!existsSync(path)) return undefined;
  let record: ClassRecord | undefined;
  try {
    record = unsealRecord(await readFile(path, 'utf8'));
  } catch (error) {
    throw new CommandError(`${path}: ${messageOf(error)}`);
  }
  if (record !== undefined) return record;
  const fix = 'Restore it, or remove it to plan the class afresh; volumes of the same plan are then taken up again.';
  throw new CommandError(`${path}: It is damaged or was edited. ${fix}`);
}

/** The record goes first: the pods' files are made from it again each time that it is opened. */
export async function saveRecord(directory: string, record: ClassRecord): Promise<void> {
  await makeDirectory(directory);
  await writeFileDurably(join(directory, RECORD_FILE), seal(record));
  const configuration = buildConfiguration(record);
  if (configuration === undefined) return;
  await writeFileDurably(join(directory, CONFIGURATION_FILE), JSON.stringify(Configuration.toJSON(configuration)));
}
