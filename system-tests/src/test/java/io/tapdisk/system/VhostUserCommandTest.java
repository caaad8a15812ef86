package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The commands around a vhost-user socket. A real guest is in {@code VhostUserLabTest}. */
class VhostUserCommandTest {
    /** Starts a VMM that only asks for the features, and then waits. */
    private static final String CONNECT = """
            python3 -c 'import socket, struct, time
            s = socket.socket(socket.AF_UNIX); s.connect("disk.sock"); s.send(struct.pack("<3I", 1, 1, 0)); s.recv(20)
            open("connected", "w"); time.sleep(240)' &>vmm.log &
            vmm=$!
            until [[ -e connected ]]; do kill -0 $vmm; sleep 0.05; done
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
                echo $vmm >vmm.pid
                pid=$(grep -oP '"pid": \\K\\d+' list); kill -9 $pid; while (($(ls /proc/$pid/task | wc -l) > 1)); do sleep 0.05; done
                """);
        assertThat(sandbox.run("tap-ctl list 2>&1")).contains("tap-ctl recover -d " + socket);
        assertThat(sandbox.attempt("tapdisk2 -n aio:b --vhost-user disk.sock").err())
                .contains("a guest awaits another disk");
        assertThat(sandbox.attempt("tapdisk2 -n aio:a --nbd other").err()).contains("run tap-ctl recover");
        sandbox.run("""
                kill $(<vmm.pid); while grep -qv ') Z' /proc/$(<vmm.pid)/stat; do sleep 0.05; done
                tapdisk2 -n aio:b --vhost-user disk.sock; tap-ctl destroy -d disk.sock
                [[ ! -e disk.sock && -z $(ls $TAPDISK_CONTROL_DIR/recovery) ]]
                """);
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
