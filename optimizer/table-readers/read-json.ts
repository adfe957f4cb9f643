import { quote } from '../problem.js';
import { isFigure, isGap, isText, msPerUnitOf } from './cells.js';
import type { Entry, Row } from './grid.js';
import {
  chooseTime,
  findEnd,
  isWhollyAside,
  namesPlace,
  PLAINLY_A_TIME,
  rankAsTime,
  unitOfHeading,
} from './headings.js';
import type { Field, Json } from './parse-json.js';
import { readGrid } from './read-grid.js';
import { Rows } from './read-rows.js';
import type { RegionNames } from './region-names.js';
import { refuse, refuseRegionCount, refuseSize, TABLE_REGIONS_MAX } from './table-error.js';

const JSON_FORMS: string = 'Write {"a": {"b": 12}}, or a list of {"from": "a", "to": "b", "rtt_ms": 12}.';

const fieldsOf = (json: Json | undefined): readonly Field[] => (json?.kind === 'map' ? json.fields : []);
const itemsOf = (json: Json): readonly Json[] => (json.kind === 'list' ? json.items : []);
const namesOf = (json: Json | undefined): string[] => fieldsOf(json).map(({ name }) => name);
const textOf = (json: Json): string => (json.kind === 'cell' ? json.text : json.kind === 'list' ? '[…]' : '{…}');
const isTimeField = ({ name }: Field): boolean => rankAsTime(name) >= PLAINLY_A_TIME;

/** A figure, or the statistics of one pair: {"min": 11, "avg": 12}. */
function isTime(json: Json): boolean {
  if (json.kind === 'cell') return isFigure(json.text);
  return fieldsOf(json).some((field) => field.value.kind === 'cell' && !isText(field.value.text) && isTimeField(field));
}

/** The round trips from one region, by the other end: {"b": 12}, [{"to": "b", "ms": 12}], or either under "latencies". */
function targetsOf(json: Json): readonly Field[] | undefined {
  const [first] = itemsOf(json);
  const [from, to] = [findEnd(namesOf(first), 'from'), findEnd(namesOf(first), 'to')];
  if (first && from < 0 && isTime(first) && (to >= 0 || namesOf(first).some(namesPlace))) {
    const end = to >= 0 ? namesOf(first)[to] : namesOf(first).find(namesPlace);
    return itemsOf(json).map((value) => {
      const field = fieldsOf(value).find(({ name }) => name === end);
      return { name: field ? textOf(field.value) : '', value };
    });
  }
  const inner = fieldsOf(json).find((field) => field.value.kind !== 'cell' && isTimeField(field));
  if (inner) return targetsOf(inner.value);
  return !isTime(json) && fieldsOf(json).some(({ value }) => isTime(value)) ? fieldsOf(json) : undefined;
}

/** {"a": TARGETS} or [{"region": "a", "latencies": TARGETS}], by the region that they start from. */
function originsOf(json: Json): readonly Field[] {
  if (json.kind === 'map')
    return json.fields.filter(
      (field) => field.value.kind !== 'cell' && !isWhollyAside(field.name) && !isTimeField(field),
    );
  return itemsOf(json).flatMap((item) => {
    const headings = namesOf(item);
    const origin = fieldsOf(item)[findEnd(headings, 'from')] ?? fieldsOf(item).find(({ name }) => namesPlace(name));
    const value = fieldsOf(item).find((field) => targetsOf(field.value))?.value;
    return origin &&
      value &&
      findEnd(
        headings.filter((_, at) => fieldsOf(item)[at]?.value.kind === 'cell'),
        'to',
      ) < 0
      ? [{ name: textOf(origin.value), value }]
      : [];
  });
}

/** Lists of lists, with the names in them or beside them, and lists of flat records. */
function rowsOf(json: Json): Row[] | undefined {
  const toRow = (list: Json): Row => ({ line: list.line, cells: itemsOf(list).map(textOf) });
  const lists = fieldsOf(json).filter(({ value }) => value.kind === 'list');
  const labels = lists.filter(
    ({ value }) =>
      itemsOf(value).length > 0 && itemsOf(value).every((item) => item.kind === 'cell' && isText(item.text)),
  );
  const numbers = lists.filter(
    ({ value }) =>
      itemsOf(value)[0]?.kind === 'list' && !itemsOf(itemsOf(value)[0] as Json).some((item) => isText(textOf(item))),
  );
  const columns = labels.find(({ name }) => name === 'columns' || namesPlace(name)) ?? labels[0];
  if (columns && numbers.length > 0) {
    const matrix = numbers[
      numbers.length > 1
        ? chooseTime(
            numbers.map(({ name }) => name),
            json.line,
          )
        : 0
    ] as Field;
    const index = itemsOf((labels.find(({ name }) => name === 'index') ?? columns).value).map(textOf);
    const rows = itemsOf(matrix.value)
      .map(toRow)
      .map(({ line, cells }, at) => ({ line, cells: [index[at] ?? '', ...cells] }));
    return [{ line: columns.value.line, cells: [matrix.name, ...toRow(columns.value).cells] }, ...rows];
  }

  const items = itemsOf(json);
  if (items[0]?.kind === 'list') return items.map(toRow);
  const flatten = ({ name, value }: Field): Field[] =>
    value.kind === 'map'
      ? value.fields.map((inner) => ({ name: `${name} ${inner.name}`, value: inner.value }))
      : [{ name, value }];
  const records = items.map((item) => ({ line: item.line, fields: fieldsOf(item).flatMap(flatten) }));
  if (!records.some(({ fields }) => fields.some(({ value }) => isFigure(textOf(value))))) return undefined;
  const headings = [...new Set(records.flatMap(({ fields }) => fields.map(({ name }) => name)))];
  if (headings.length > 2 * TABLE_REGIONS_MAX) refuseRegionCount(json.line);
  if (headings.length * records.length > 16 * TABLE_REGIONS_MAX ** 2) refuseSize(json.line);
  const rows = records.map(({ line, fields }): Row => {
    const cells = new Map(fields.map(({ name, value }) => [name, textOf(value)]));
    if (cells.size < fields.length) refuse(line, 'This record has a field twice.', 'Keep one.');
    return { line, cells: headings.map((heading) => cells.get(heading) ?? '') };
  });
  return [{ line: json.line, cells: headings }, ...rows];
}

function isNested(json: Json): boolean {
  return originsOf(json).some(({ value }) => targetsOf(value));
}

function holdsTable(json: Json): boolean {
  if (json.kind === 'list') return isNested(json) || (!targetsOf(json) && rowsOf(json) !== undefined);
  return isNested(json) || rowsOf(json) !== undefined || fieldsOf(json).some(({ value }) => holdsTable(value));
}

/** {"unit": "s"}, beside the table or in its metadata. */
function unitIn(json: Json): number | undefined {
  const fields = fieldsOf(json).flatMap((field) =>
    isWhollyAside(field.name) ? [field, ...fieldsOf(field.value)] : [],
  );
  const unit = fields.find(({ name, value }) => /^units?$/i.test(name) && value.kind === 'cell')?.value;
  if (!unit) return undefined;
  return msPerUnitOf(textOf(unit)) ?? refuse(unit.line, `${quote(textOf(unit))} is not a unit of time.`, 'Write "ms".');
}

function readNested(json: Json, names: RegionNames, tableUnit: number | undefined): Entry[] {
  const entries: Entry[] = [];
  for (const origin of originsOf(json)) {
    const from = names.resolve(origin.name, origin.value.line);
    entries.push({ line: origin.value.line, from, to: from, cell: '', msPerUnit: undefined });
    if (origin.value.kind === 'list' && origin.value.items.length > 0 && !targetsOf(origin.value)) {
      if (!names.isKnown(origin.name)) entries.pop();
      else refuse(origin.value.line, `The list of ${from} does not say where its round trips go.`, JSON_FORMS);
    }
    for (const { name, value } of targetsOf(origin.value) ?? fieldsOf(origin.value)) {
      if (isWhollyAside(name) && !names.isKnown(name)) continue;
      const figures = fieldsOf(value).filter((field) => isTimeField(field) || !isText(textOf(field.value)));
      const chosen =
        figures.length > 0
          ? figures[
              chooseTime(
                figures.map((field) => field.name),
                value.line,
              )
            ]
          : undefined;
      const cell = value.kind === 'map' && value.fields.length === 0 ? '' : textOf(chosen?.value ?? value);
      const msPerUnit = unitOfHeading(chosen?.name ?? '', value.line) ?? unitIn(value) ?? tableUnit;
      entries.push({
        line: value.line,
        from,
        to: names.resolve(name, value.line),
        cell: isGap(cell) ? '' : cell,
        msPerUnit,
      });
    }
  }
  return entries;
}

/** Finds the table within whatever wraps it. */
export function readJsonTable(json: Json, names: RegionNames, outerUnit?: number): Entry[] {
  const unit = unitIn(json) ?? outerUnit;
  const rows = json.kind === 'list' && isNested(json) ? undefined : rowsOf(json);
  if (rows) {
    const bounded = new Rows();
    for (const row of rows) bounded.add(row);
    return readGrid({ rows: bounded.list, lines: [] }, names).map((entry) => ({
      ...entry,
      msPerUnit: entry.msPerUnit ?? unit,
    }));
  }
  const inner = fieldsOf(json)
    .filter(({ name, value }) => !isWhollyAside(name) || isTimeField({ name, value }))
    .filter(({ value }) => holdsTable(value));
  if (inner.length > 0) {
    const { name, value } = inner[
      inner.length > 1
        ? chooseTime(
            inner.map((field) => field.name),
            json.line,
          )
        : 0
    ] as Field;
    return readJsonTable(value, names, unitOfHeading(name, value.line) ?? unit);
  }
  if (!isNested(json)) refuse(json.line, 'This JSON holds no round trips between pairs of regions.', JSON_FORMS);
  return readNested(json, names, unit);
}
