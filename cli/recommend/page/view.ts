import type { Report, ReportedOption } from '../report.js';
import { optionOf } from '../report-words.js';

/** One class's report, and the plan that the reader has selected. */
export class View {
  readonly report: Report;
  selected: ReportedOption;
  readonly #listeners: (() => void)[] = [];

  constructor(report: Report) {
    this.report = report;
    this.selected = optionOf(report, report.recommended);
  }

  select(option: ReportedOption): void {
    this.selected = option;
    for (const listener of this.#listeners) listener();
  }

  onSelect(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** An element whose content follows the selection. */
  follow(draw: (selected: ReportedOption) => Node): HTMLElement {
    const frame = document.createElement('div');
    const redraw = (): void => frame.replaceChildren(draw(this.selected));
    redraw();
    this.onSelect(redraw);
    return frame;
  }
}
