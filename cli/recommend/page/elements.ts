import type { Rows } from '../report-words.js';

export type Child = Node | string | false | undefined;

/** `selector` is a tag and its classes, as in "p.note". A string becomes a text node, and never markup. */
export function element(selector: string, ...children: readonly Child[]): HTMLElement {
  const [tag = 'div', ...classes] = selector.split('.');
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children.filter((child) => child !== false && child !== undefined));
  return made;
}

export function button(selector: string, label: string, onClick: () => void): HTMLElement {
  const made = element(selector, label);
  made.addEventListener('click', onClick);
  return made;
}

export function section(name: string, title: string, note: string, ...children: readonly Child[]): HTMLElement {
  return element(`section.${name}`, element('h2', title), note !== '' && element('p.note', note), ...children);
}

export interface Cells extends Omit<Rows, 'rows'> {
  readonly rows: readonly (readonly Child[])[];
}

export function table({ header, rows, firstNumeric, endNumeric }: Cells): HTMLElement {
  const row = (tag: string, cells: readonly Child[]): HTMLElement =>
    element(
      'tr',
      ...cells.map((cell, column) =>
        element(column >= firstNumeric && column < endNumeric ? `${tag}.figure` : tag, cell),
      ),
    );
  const body = element('tbody', ...rows.map((cells) => row('td', cells)));
  return element('div.scroll', element('table', element('thead', row('th', header)), body));
}

export function legend(entries: readonly (readonly [swatch: Node, label: string])[]): HTMLElement {
  return element('div.legend', ...entries.map(([swatch, label]) => element('span', swatch, label)));
}

export function swatch(shape: 'line' | 'dashes' | 'dot' | 'ring' | 'box', colour: string): HTMLElement {
  const made = element(`i.${shape}`);
  made.style.color = colour;
  return made;
}

/** Draws a plot at the width that it gets, and again when that changes. */
export function fitted(draw: (width: number) => Element): HTMLElement & { redraw: () => void } {
  const frame = element('div.plot');
  let width = 0;
  const redraw = (): void => {
    if (width > 0) frame.replaceChildren(draw(width));
  };
  new ResizeObserver(() => {
    if (frame.clientWidth === width) return;
    width = frame.clientWidth;
    redraw();
  }).observe(frame);
  return Object.assign(frame, { redraw });
}
