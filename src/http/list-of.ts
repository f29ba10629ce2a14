import { z } from 'zod';

/** A list in a request. It stops at the first wrong item, where `z.array` would describe each of thousands. */
export function listOf<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  return z.custom<unknown[]>(Array.isArray, 'must be a list').transform((list, context) => {
    const items: Item[] = [];
    for (const given of list) {
      const { data, error } = item.safeParse(given);
      if (!error) items.push(data);
      else {
        for (const issue of error.issues) context.addIssue({ ...issue, path: [items.length, ...issue.path] });
        break;
      }
    }
    return items;
  });
}
