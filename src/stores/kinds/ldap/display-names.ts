const PLACEHOLDER = /\{([\w.;-]+)\}/g;

/** A choice is the name of an attribute, or a template such as `{givenName} {sn}`. */
export function isNameChoice(choice: string): boolean {
  const template = isTemplate(choice) ? choice : `{${choice}}`;
  const around = template.replace(PLACEHOLDER, '');
  return around !== template && !/[{}]/.test(around);
}

export function attributesIn(choices: readonly string[]): readonly string[] {
  if (!choices.some(isTemplate)) return choices;
  const attributes = choices.flatMap((choice) =>
    isTemplate(choice) ? Array.from(choice.matchAll(PLACEHOLDER), ([, attribute = '']) => attribute) : choice,
  );
  return [...new Set(attributes)];
}

/** The first choice for which no value is missing or blank. */
export function displayNameFrom(
  choices: readonly string[],
  valuesOf: (attribute: string) => readonly string[],
): string | undefined {
  for (const choice of choices) {
    let isComplete = true;
    const textOf = (attribute: string): string => {
      const value = valuesOf(attribute).find((text) => text.trim() !== '');
      if (value === undefined) isComplete = false;
      return value?.trim() ?? '';
    };
    const name = isTemplate(choice)
      ? choice.replace(PLACEHOLDER, (_, attribute) => textOf(attribute))
      : textOf(choice);
    if (isComplete) return name;
  }
  return undefined;
}

function isTemplate(choice: string): boolean {
  return choice.includes('{');
}
