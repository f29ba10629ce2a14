// A module with each kind of hook that is handed a client's input.

/** @returns {{ action: 'pass' }} */
const pass = () => ({ action: 'pass' });
/** @returns {import('mxgate').Verdict} */
const allow = () => ({ action: 'allow' });

/** @type {import('mxgate').Module} */
export default (api) => {
  api.register({
    authCheckers: [
      { type: 'org.example.code', fields: ['code'], check: pass },
      {
        type: 'org.example.broken',
        fields: ['code'],
        check: ({ fields }) => Promise.reject(new Error(`Cannot use ${JSON.stringify(fields)}`)),
      },
    ],
    check3pidAuth: pass,
    checkUsernameForSpam: allow,
    checkEventForSpam: allow,
    checkEventAllowed: allow,
    onCreateRoom: ({ config }) => ({ action: 'replace', config }),
  });
  api.registerWebResource('/_synapse/client/org.example/*', async (request, caller) =>
    Response.json({ userId: await caller.userId(), length: (await request.arrayBuffer()).byteLength }),
  );
};
