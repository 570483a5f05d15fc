CREATE TABLE public.latchkey_counters (
    id text NOT NULL,
    n bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.latchkey_schema (
    version integer NOT NULL
);
CREATE TABLE public.latchkey_sessions (
    id bytea NOT NULL,
    token_hash bytea NOT NULL,
    user_id text,
    record bytea NOT NULL,
    data bytea NOT NULL,
    last_seen bigint NOT NULL,
    expires_at bigint NOT NULL
);
CREATE TABLE public.latchkey_users (
    id text NOT NULL,
    username text NOT NULL,
    username_key text NOT NULL,
    password_hash text NOT NULL,
    roles text DEFAULT ''::text NOT NULL,
    disabled boolean DEFAULT false NOT NULL,
    stamp text DEFAULT ''::text NOT NULL,
    stamp_for text DEFAULT ''::text NOT NULL
);
INSERT INTO public.latchkey_schema VALUES (1);
INSERT INTO public.latchkey_sessions VALUES ('\xac775ad03ed01696453b9b96276edd9c', '\x2abe17e7ab8facff886513f80fe4c9e0d364f99b93782da7dbd4844dc33e91d5', '1', '\x0102ac775ad03ed01696453b9b96276edd9c00000000000000000000000000000000000000000000000000000000000000008080c28f8ccee4198080ac83fce4e5198080c28f8ccee4198080ac83fce4e51901311043db7663c959eecda701c09277e62d36093139322e302e322e3112476f2d687474702d636c69656e742f312e3100', '\x018080ac83fce4e5190c056279746573080200ff0566616c73650207666c6f6174363407b4e6cc99b3e6ccb97f03676f620b4a271000066261736b65747f030101066261736b657401ff8000010101054974656d7301ff8200000016ff81020101085b5d737472696e6701ff8200010c00000aff80070101037465610003696e74040d05696e743332051005696e74363406808080808080808020036e696c0006737472696e670102c3b107737472696e67730a020161000474696d65090f010000000ee0e92ca500000006ffff047472756503', 7258118400000000, 7260710400000000);
INSERT INTO public.latchkey_sessions VALUES ('\xdd1cfa098ccd52e3872b76a1130112d2', '\x74c14d1b57d1c5a34199c9b38fbb196712f5d28b1f7fa258c2fd4fa6318b8c45', '1', '\x0101dd1cfa098ccd52e3872b76a1130112d200000000000000000000000000000000000000000000000000000000000000008080c28f8ccee41980a4e9e992cee4198080c28f8ccee41980a4e9e992cee41901311043db7663c959eecda701c09277e62d36093139322e302e322e3112476f2d687474702d636c69656e742f312e3100', '\x0180a4e9e992cee41900', 7258118400000000, 7258119300000000);
INSERT INTO public.latchkey_users VALUES ('1', 'René', 'rené', '{argon2@SpringSecurity_v5_8}$argon2id$v=19$m=19456,t=2,p=1$lHF+pSQhKZEF1actfG3zWw$W6D+GT8DfP2iEt3/kbUmPv7dV/raoViLqJxHzpu8DRE', 'ADMIN,USER', false, '2SEUSQBZAUIF4CAFJWEFDJGLBZ', 'b67ab8c4110600512ea605f3');
INSERT INTO public.latchkey_users VALUES ('2', 'off', 'off', '{noop}correct horse battery', '', true, 'HQI4O57O4JU2XC43OSQCKCJPGD', '0491409b2479753cc8b85d0f');
ALTER TABLE ONLY public.latchkey_counters
    ADD CONSTRAINT latchkey_counters_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.latchkey_schema
    ADD CONSTRAINT latchkey_schema_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.latchkey_sessions
    ADD CONSTRAINT latchkey_sessions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.latchkey_users
    ADD CONSTRAINT latchkey_users_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.latchkey_users
    ADD CONSTRAINT latchkey_users_username_key_key UNIQUE (username_key);
CREATE INDEX latchkey_counters_expires_at ON public.latchkey_counters USING btree (expires_at);
CREATE INDEX latchkey_sessions_expires_at ON public.latchkey_sessions USING btree (expires_at);
CREATE INDEX latchkey_sessions_user_id ON public.latchkey_sessions USING btree (user_id);
