export const PAGES = {
  success: page({
    heading: 'Your address is confirmed',
    text: 'Close this page, and go back to your Matrix app to finish.',
    colour: '#0b7a61',
    icon: 'M15 25l6 6 12-13',
  }),
  failure: page({
    heading: 'This link does not work',
    text: 'The link may be too old, or a part of it may be missing. Go back to your Matrix app and ask for a new link.',
    colour: '#c2410c',
    icon: 'M24 14v12m0 7v.5',
  }),
};

function page({
  heading,
  text,
  colour,
  icon,
}: Record<'heading' | 'text' | 'colour' | 'icon', string>): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${heading}</title>
<style>
  :root { --page: #f3f5f8; --card: #fff; --edge: #e1e5eb; --ink: #151a22; --soft: #4d5664; }
  @media (prefers-color-scheme: dark) {
    :root { --page: #11151b; --card: #1b212a; --edge: #2c3440; --ink: #f0f3f7; --soft: #aab3c0; }
  }
  body { margin: 0; min-height: 100vh; display: grid; place-content: center; background: var(--page);
    color: var(--soft); font: 16px/1.5 system-ui, sans-serif; text-align: center; }
  main { max-width: 22rem; margin: 16px; padding: 40px 32px; background: var(--card);
    border: 1px solid var(--edge); border-radius: 12px; }
  h1 { margin: 16px 0 8px; font-size: 22px; line-height: 1.3; color: var(--ink); }
  p { margin: 0; }
  footer { font-size: 14px; }
</style>
<main>
  <svg width="56" height="56" viewBox="0 0 48 48" aria-hidden="true">
    <circle cx="24" cy="24" r="24" fill="${colour}"/>
    <path d="${icon}" fill="none" stroke="#fff" stroke-width="4" stroke-linecap="round" stroke-linejoin="round"/>
  </svg>
  <h1>${heading}</h1>
  <p>${text}</p>
</main>
<footer>%DOMAIN%</footer>
</html>
`;
}
