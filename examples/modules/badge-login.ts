// A login type for shared terminals: a store's password together with the number on the person's badge.
//
//   modules:
//     - module: ./badge-login.ts
//       config: { medium: org.example.badge }
//
// The stores hold each badge number as an address of that type. A client logs in with:
//
//   { "type": "org.example.login.badge", "identifier": { "type": "m.id.user", "user": "kim" },
//     "badge": "0451", "password": "..." }
import type { Module } from 'mxgate';

const badgeLogin: Module = (api, { medium }) => {
  if (typeof medium !== 'string')
    throw new Error('medium must name an address type, such as org.example.badge');

  api.register({
    authCheckers: [
      {
        type: 'org.example.login.badge',
        fields: ['badge', 'password'],
        async check({ userId, fields: { badge, password } }) {
          if (typeof badge !== 'string' || typeof password !== 'string') return { action: 'deny' };
          const [holder, owner] = await Promise.all([
            api.stores.lookup({ medium, address: badge }),
            api.stores.authenticate(userId, password),
          ]);
          if (owner === undefined || owner !== holder) return { action: 'deny' };
          return {
            action: 'accept',
            userId: owner,
            displayName: (await api.stores.profile(owner))?.displayName,
          };
        },
        afterLogin: () => ({ extra: { 'org.example.shared_terminal': true } }),
      },
    ],
  });
};

export default badgeLogin;
