package sqlstore

import "strings"

const springHashes = "SELECT password FROM users"

// SpringQueries returns the queries for Spring Security's default users and
// authorities tables. The username is the ID, and ROLE_ADMIN is the role ADMIN. As in
// Spring, a user with no authority at all cannot sign in.
func SpringQueries(d Dialect) Queries {
	text := func(query string) string {
		if d == PostgreSQL {
			return query
		}
		return placeholder.ReplaceAllString(query, "?")
	}
	oldHash := "coalesce(password, '')"
	if d == MySQL { // whose usual collations ignore case
		oldHash = "CONVERT(" + oldHash + " USING utf8mb4) COLLATE utf8mb4_bin"
	}
	user := text("SELECT username, username, password, enabled FROM users WHERE username = $1")
	return Queries{
		UserByName: user, UserByID: user, Hashes: springHashes,
		Roles: text("SELECT authority FROM authorities WHERE username = $1"), RolePrefix: "ROLE_", RequireRoles: true,
		UpdatePassword: text("UPDATE users SET password = $1 WHERE username = $2 AND " + oldHash + " = $3"),
	}
}

// SpringGroupQueries is [SpringQueries] for an app that also gives authorities to
// groups, in Spring's group_members and group_authorities tables.
func SpringGroupQueries(d Dialect) Queries {
	q := SpringQueries(d)
	q.Roles = strings.Replace(q.Roles, "FROM authorities", `FROM (SELECT username, authority FROM authorities UNION ALL
		SELECT m.username, a.authority FROM group_members m JOIN group_authorities a ON a.group_id = m.group_id) held`, 1)
	return q
}
