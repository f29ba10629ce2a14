/** The colours are those of the invite mail. Most logos are drawn for white paper, so in the dark they get some. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f3f5f8; --card: #fff; --edge: #e1e5eb; --ink: #151a22; --soft: #4d5664; --field: #7d8696;
  --accent: #0b6e58; --on-accent: #fff; --problem: #9a2c0a; --behind-problem: #fdf0ea;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11151b; --card: #1b212a; --edge: #2c3440; --ink: #f0f3f7; --soft: #aab3c0; --field: #737e8f;
    --accent: #4cc7a7; --on-accent: #0a1512; --problem: #ffb59a; --behind-problem: #34201a;
  }
  header img { padding: 6px; border-radius: 8px; background: #fff; }
}
* { box-sizing: border-box; }
body {
  margin: 0; padding: clamp(20px, min(12vh, 10vw - 12px), 120px) 16px 24px;
  display: grid; grid-template-columns: minmax(0, 25rem); justify-content: center; gap: 16px;
  background: var(--page); color: var(--soft); overflow-wrap: anywhere;
  font: 1rem/1.5 -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif;
}
header { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 12px; padding: 0 4px; font-weight: 600; color: var(--ink); }
header img { max-width: 100%; height: 44px; object-fit: contain; }
header span { flex: 1 1 13rem; line-height: 1.3; }
main { padding: clamp(20px, 7vw, 32px); background: var(--card); border: 1px solid var(--edge); border-radius: 12px; }
footer { padding: 0 4px; font-size: 0.875rem; }
h1 { margin: 0 0 8px; font-size: 1.375rem; line-height: 1.3; color: var(--ink); text-wrap: balance; }
p { margin: 0; text-wrap: pretty; }
a { color: var(--accent); }
label { display: block; margin: 20px 0 6px; font-weight: 600; color: var(--ink); }
input, button { width: 100%; min-height: 48px; padding: 10px 14px; border-radius: 8px; font: inherit; }
input { border: 1px solid var(--field); background: var(--card); color: var(--ink); }
button { margin-top: 28px; border: 1px solid transparent; background: var(--accent); color: var(--on-accent); font-weight: 600; cursor: pointer; }
button:hover { filter: brightness(1.1); }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px; }
input:focus-visible { outline-offset: -1px; }
#detail { margin-top: 20px; padding-top: 16px; border-top: 1px solid var(--edge); font-size: 0.875rem; }
#problem {
  margin-top: 16px; padding: 12px 14px; border-left: 4px solid; border-radius: 6px;
  background: var(--behind-problem); color: var(--problem);
}
`;
