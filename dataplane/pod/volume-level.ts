import type { Log } from '../ports/ports.js';
import { raiseFormat } from '../storage/volume.js';
import type { ControlClient } from './control-client.js';

export type LevelControl = Pick<ControlClient, 'classLevel' | 'deferLevel' | 'useLevel'>;

const RETRY_MS: number = 2000;

/**
 * Keeps the feature level that a pod uses equal to that of its volume's label, and raises the label to the class's.
 * So nothing of a new level is written to a volume that an older release would open, and a pod that starts from an
 * old copy of its configuration does not fall back to a lower level.
 */
export class VolumeLevel {
  readonly #directory: string;
  readonly #control: LevelControl;
  readonly #log: Log;
  #isOpen = false;
  /** Two writes of the label at once would share its temporary file. */
  #turn: Promise<unknown> = Promise.resolve();
  #retryTimer: NodeJS.Timeout | undefined;

  constructor(directory: string, control: LevelControl, log: Log) {
    this.#directory = directory;
    this.#control = control;
    this.#log = log;
    control.deferLevel(() => this.#follow());
  }

  /** Call once the volume is open, and before its node starts. @throws DiskError */
  open(): Promise<void> {
    this.#isOpen = true;
    return this.#raise();
  }

  async close(): Promise<void> {
    this.#isOpen = false;
    await this.#turn;
  }

  /** The node is sound at the level that it has, so a label that cannot be written is no reason to stop it. */
  #follow(): void {
    this.#raise().catch((error: unknown) => {
      this.#log.warn({ reason: String(error) }, "could not raise the volume's format; trying again");
      clearTimeout(this.#retryTimer);
      this.#retryTimer = setTimeout(() => this.#follow(), RETRY_MS).unref();
    });
  }

  #raise(): Promise<void> {
    const raising = this.#turn.then(async () => {
      if (this.#isOpen) this.#control.useLevel(await raiseFormat(this.#directory, this.#control.classLevel));
    });
    this.#turn = raising.catch(() => undefined);
    return raising;
  }
}
