package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.internal.sys.UnixSockets;
import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The commands around a vhost-user socket. A real guest is in {@code VhostUserLabTest}. */
class VhostUserCommandTest {
    /** Starts a VMM that only asks for the features, and then waits. */
    static final String CONNECT = """
            python3 -c 'import socket, struct, time
            s = socket.socket(socket.AF_UNIX); s.connect("disk.sock"); s.send(struct.pack("<3I", 1, 1, 0)); s.recv(20)
            open("connected", "w"); time.sleep(240)' &>vmm.log &
            vmm=$!; echo $vmm >vmm.pid
            until [[ -e connected ]]; do kill -0 $vmm; sleep 0.05; done
            """;

    private static final String END_VMM = """
            kill $(<vmm.pid); while grep -qv ') Z' /proc/$(<vmm.pid)/stat; do sleep 0.05; done
            """;

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @Test
    void aKilledDaemonsDiskAwaitsRecoveryForAsLongAsItsVmmLives() {
        Needs.tools("python3");
        String socket = sandbox.file("disk.sock").toString();
        assertThat(sandbox.run(
                        "truncate -s 1M a b; umask 0; tapdisk2 -n aio:a --vhost-user disk.sock; stat -c %a disk.sock"))
                .isEqualTo(socket + "\n600");
        assertThat(sandbox.run("tap-ctl list --json | tee list"))
                .contains("\"frontend\": \"vhost-user\"", "\"device\": \"" + socket, "nbd+unix://");
        sandbox.run(CONNECT + """
                pid=$(grep -oP '"pid": \\K\\d+' list); end_daemon KILL $pid
                """);
        assertThat(sandbox.run("tap-ctl list 2>&1")).contains("tap-ctl recover -d " + socket);
        assertThat(sandbox.attempt("tapdisk2 -n aio:b --vhost-user disk.sock").err())
                .contains("a guest awaits another disk");
        assertThat(sandbox.attempt("tapdisk2 -n aio:a --nbd other").err()).contains("run tap-ctl recover");
        sandbox.run(END_VMM + """
                tapdisk2 -n aio:b --vhost-user disk.sock; tap-ctl destroy -d disk.sock
                [[ ! -e disk.sock && -z $(ls $TAPDISK_CONTROL_DIR/recovery) ]]
                """);
    }

    private void signalDaemon(String signal) {
        sandbox.run("end_daemon " + signal + " $(daemon_pid)");
    }

    private void assertRefused(String arguments, String... causes) {
        Sandbox.Outcome outcome = sandbox.attempt("tapdisk2 " + arguments);
        assertThat(outcome.status()).as(outcome.err()).isEqualTo(Errno.EBUSY);
        assertThat(outcome.err()).contains(causes);
        assertThat(sandbox.file("disk.sock"))
                .satisfiesAnyOf(
                        socket -> assertThat(socket).doesNotExist(),
                        socket -> assertThat(UnixSockets.isStale(socket)).isTrue());
    }

    @Test
    void aLiveVmmGetsOnlyTheLeafThatItHad() {
        Needs.tools("python3");
        sandbox.run("vhd-util create -n base.vhd -s 2; ln -s . here; tapdisk2 -n vhd:base.vhd --vhost-user disk.sock\n"
                + CONNECT + "tap-ctl snapshot -d disk.sock -n leaf.vhd; cp base.vhd base.before");
        signalDaemon("TERM");
        assertRefused(
                "-n vhd:base.vhd --vhost-user disk.sock", "vhd:" + sandbox.file("leaf.vhd") + "; serve that image");
        sandbox.run("cmp base.vhd base.before; mv leaf.vhd moved.vhd; cp moved.vhd leaf.vhd");
        assertRefused("-n vhd:leaf.vhd --vhost-user here/disk.sock", "has been replaced");

        // The VMM has not reconnected to this daemon, whose last leaf has never been open.
        sandbox.run("""
                tapdisk2 -n vhd:moved.vhd --vhost-user disk.sock
                tap-ctl pause -d disk.sock; tap-ctl snapshot -d disk.sock -n top.vhd; tap-ctl destroy -d disk.sock
                [[ -z $(tap-ctl list 2>&1) ]]
                """);
        assertRefused("-n vhd:moved.vhd --vhost-user disk.sock", "top.vhd; serve that image");

        sandbox.run("tapdisk2 -n vhd:top.vhd --vhost-user disk.sock; tap-ctl snapshot -d disk.sock -n last.vhd");
        signalDaemon("KILL");
        sandbox.run("tap-ctl destroy -f -d disk.sock");
        assertRefused("-n vhd:top.vhd --vhost-user disk.sock", "last.vhd; serve that image");
        sandbox.run(END_VMM + """
                tapdisk2 -R -n vhd:base.vhd --vhost-user disk.sock; tap-ctl destroy -d disk.sock
                [[ -z $(ls $TAPDISK_CONTROL_DIR/recovery) ]]
                """);
    }

    @ParameterizedTest
    @ValueSource(strings = {"TERM", "KILL"})
    void aLiveVmmsRamDiskDoesNotComeBackBlank(String signal) {
        Needs.tools("python3");
        String arguments = "-n ram:size=1M --vhost-user disk.sock";
        sandbox.run("tapdisk2 " + arguments + "\n" + CONNECT);
        signalDaemon(signal);
        assertRefused(
                arguments, "ram:size=1M, whose writes ended with its daemon", "pid " + sandbox.run("cat vmm.pid"));
        sandbox.run(END_VMM + "tapdisk2 " + arguments);
    }

    @ParameterizedTest
    @CsvSource({
        "--vhost-user s --nbd t, cannot be combined with --nbd",
        "--frontend vhost-user, makes no block device",
        "--vhost-user a, exists and is not a socket"
    })
    void aWrongCommandLeavesNothingBehind(String options, String cause) {
        assertThat(sandbox.attempt("truncate -s 1M a; tapdisk2 -n aio:a " + options)
                        .err())
                .contains(cause);
        assertThat(sandbox.processes()).isEmpty();
    }
}
