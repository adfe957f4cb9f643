import { z } from 'zod';
import type { FieldPath } from '../../optimizer/problem.js';

function unwrap(schema: z.ZodType | undefined): z.ZodType | undefined {
  const wraps = schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return wraps ? unwrap(schema.unwrap() as z.ZodType) : schema;
}

export function schemaAt(root: z.ZodType, path: FieldPath): z.ZodType | undefined {
  let schema = unwrap(root);
  for (const step of path) {
    if (schema instanceof z.ZodObject)
      schema = unwrap(Object.hasOwn(schema.shape, step) ? schema.shape[step] : undefined);
    else if (schema instanceof z.ZodArray) schema = unwrap(schema.element as z.ZodType);
    else if (schema instanceof z.ZodRecord) schema = unwrap(schema.valueType as z.ZodType);
    else return undefined;
  }
  return schema;
}

export function fieldNamesAt(root: z.ZodType, path: FieldPath): string[] {
  const schema = schemaAt(root, path);
  return schema instanceof z.ZodObject ? Object.keys(schema.shape).filter((name) => name !== 'status') : [];
}

/** The path of every field that a person may write. */
export function listFieldPaths(root: z.ZodType, path: FieldPath = []): FieldPath[] {
  return fieldNamesAt(root, path).flatMap((name) => [[...path, name], ...listFieldPaths(root, [...path, name])]);
}
