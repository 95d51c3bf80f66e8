# shellcheck shell=bash
# work: 2,000 processes and ETS
# programs: /usr/lib/erlang/erts-*/bin/beam.smp
# packages: erlang-base

erl -noshell -eval 'Self = self(), T = ets:new(t, [public]),
    [spawn(fun() -> ets:insert(T, {N, lists:seq(1, N)}), Self ! N end) || N <- lists:seq(1, 2000)],
    Sum = lists:sum([receive N -> N end || _ <- lists:seq(1, 2000)]),
    io:format("~p ~p~n", [Sum, erlang:phash2(lists:sort(ets:tab2list(T)))]), halt().'
