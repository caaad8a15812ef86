package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A daemon in the foreground tells a service manager when its disk is served. */
@WithoutDevices
class ReadinessTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @ParameterizedTest
    @ValueSource(strings = {"", "@"})
    void theDaemonItselfSaysSoOnceClientsCanConnect(String namespace) {
        Needs.tools("python3");
        assertThat(sandbox.run("""
                python3 - "%s$PWD/notify" <<'END'
                import os, socket, struct, subprocess, sys
                manager = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
                manager.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
                manager.bind(sys.argv[1].replace('@', '\\0'))
                manager.settimeout(120)
                daemon = subprocess.Popen('tapdisk2 -D -n ram:size=1M --nbd s'.split(), stdout=subprocess.DEVNULL,
                                          env=dict(os.environ, NOTIFY_SOCKET=sys.argv[1]))
                message, sender, _, _ = manager.recvmsg(4096, 64)
                socket.socket(socket.AF_UNIX).connect('s')
                assert struct.unpack('3i', sender[0][2])[0] == daemon.pid
                daemon.terminate()
                assert daemon.wait() == 0
                print(message.decode())
                END
                """.formatted(namespace)))
                .isEqualTo("READY=1\nSTATUS=nbd+unix:///?socket=" + sandbox.file("s"));
    }

    @Test
    void aManagerThatIsNotThereStopsNothing() {
        assertThat(sandbox.run("""
                exec 3< <(NOTIFY_SOCKET=$PWD/nobody exec tapdisk2 -D -n ram:size=1M --nbd s 2>&1 >/dev/null)
                head -n 1 <&3; tap-ctl destroy -d s
                """)).contains("cannot tell the service manager");
    }
}
