const PLACEHOLDER = /\{([\w.;-]+)\}/g;

/** A choice is the name of an attribute, or a template such as `{givenName} {sn}`. */
export function isNameChoice(choice: string): boolean {
  const template = templateOf(choice);
  const around = template.replace(PLACEHOLDER, '');
  return around !== template && !/[{}]/.test(around);
}

export function attributesIn(choices: readonly string[]): string[] {
  const placeholders = choices.flatMap((choice) => [...templateOf(choice).matchAll(PLACEHOLDER)]);
  return [...new Set(placeholders.map(([, attribute = '']) => attribute))];
}

/** The first choice for which no value is missing or blank. */
export function displayNameFrom(
  choices: readonly string[],
  valuesOf: (attribute: string) => readonly string[],
): string | undefined {
  for (const choice of choices) {
    let isComplete = true;
    const name = templateOf(choice).replace(PLACEHOLDER, (_, attribute: string) => {
      const value = valuesOf(attribute).find((text) => text.trim() !== '');
      if (value === undefined) isComplete = false;
      return value?.trim() ?? '';
    });
    if (isComplete) return name;
  }
  return undefined;
}

function templateOf(choice: string): string {
  return choice.includes('{') ? choice : `{${choice}}`;
}
