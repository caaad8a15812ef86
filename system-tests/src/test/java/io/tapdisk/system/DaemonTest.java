package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Patience;
import io.tapdisk.testing.Needs;
import java.io.IOException;
import java.time.Duration;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The life of a daemon, and {@code tap-ctl}. */
class DaemonTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void createBase() {
        Needs.tools("qemu-io");
        sandbox.prepareVhds("create -n base.vhd -s 8");
    }

    @Test
    void listsFiltersAndDestroysAsBlktapDoes() {
        sandbox.run("tapdisk2 -n vhd:base.vhd --nbd a");
        long pid = sandbox.processes().getFirst().pid();
        sandbox.run("tapdisk2 -n ram:size=1M --frontend nbd");
        String line = "pid=" + pid + " minor=0 state=0 args=vhd:" + sandbox.file("base.vhd");

        assertThat(sandbox.run("tap-ctl list")).hasLineCount(2).contains(line, " minor=1 state=0 args=ram:size=1M");
        assertThat(sandbox.run("tap-ctl list -p" + pid
                                + "; tap-ctl list -m 0; tap-ctl list -t vhd --debug; tap-ctl list -f base.vhd")
                        .lines())
                .hasSize(4)
                .containsOnly(line);
        assertThat(sandbox.attempt("tap-ctl destroy -m 1 -p " + pid).status()).isEqualTo(Errno.ENODEV);

        assertThat(sandbox.run("tap-ctl destroy -m 0 -p " + pid + "; tap-ctl list"))
                .hasLineCount(1)
                .contains("ram:");
        assertThat(sandbox.processes()).hasSize(1);
        assertThat(sandbox.file("a")).doesNotExist();
    }

    @Test
    void listsAPathLongerThanTheProtocolsField() {
        String folder = "é".repeat(100) + "/" + "x".repeat(200);
        sandbox.run("mkdir -p " + folder + "; mv base.vhd " + folder);
        sandbox.serveNbd("-n vhd:" + folder + "/base.vhd");

        assertThat(sandbox.run("tap-ctl list")).endsWith(folder + "/base.vhd");
    }

    @Test
    void inTheForegroundSigtermFlushesAndCleansUp() throws IOException {
        Needs.tools("nbdsh");
        Process daemon =
                sandbox.shell("exec tapdisk2 -D -n vhd:base.vhd --nbd s 2>err").start();
        String uri = daemon.inputReader().readLine();
        assertThat(uri).isEqualTo("nbd+unix:///?socket=" + sandbox.file("s"));
        sandbox.run("nbdsh -u '" + uri + "' -c 'h.pwrite(b\"\\7\" * 512, 0)'");

        daemon.destroy();

        assertThat(daemon.onExit().join().exitValue()).isZero();
        assertThat(
                        sandbox.run(
                                "cat err; find . ../control -type s; find ../control -type f; qemu-io -f vpc -c 'read -q -P 7 0 512' base.vhd"))
                .isEmpty();
    }

    @Test
    void afterAKillTheSameCommandWorksAgain() {
        sandbox.run("qemu-io -f raw -c 'write -P 7 0 3M' -c flush " + sandbox.serveNbd("-n vhd:base.vhd"));
        sandbox.processes().forEach(ProcessHandle::destroyForcibly);
        sandbox.awaitNoProcess();

        sandbox.run("qemu-io -f raw -c 'read -P 7 0 3M' " + sandbox.serveNbd("-n vhd:base.vhd"));

        assertThat(sandbox.run("tap-ctl list")).hasLineCount(1).contains("minor=0");
    }

    @Test
    void aPausedDiskCanBeMovedOnToASnapshot() {
        String uri = sandbox.serveNbd("-n vhd:base.vhd");
        sandbox.run("qemu-io -f raw -c 'write -P 1 0 8k' " + uri);

        assertThat(sandbox.run("tap-ctl pause -d disk.sock; tap-ctl list")).contains("state=0x2a");
        assertThat(sandbox.attempt("tap-ctl unpause -d disk.sock -a vhd:absent.vhd")
                        .status())
                .isEqualTo(Errno.ENOENT);
        sandbox.run("""
                qemu-io -f raw -c 'write -P 2 4k 4k' -c 'read -P 1 0 4k' %s &
                vhd-util snapshot -n child.vhd -p base.vhd; tap-ctl unpause -d disk.sock -a vhd:child.vhd; wait $!
                """.formatted(uri));

        assertThat(sandbox.run("qemu-io -r -f vpc -c 'read -q -P 1 0 8k' base.vhd; tap-ctl list"))
                .contains("state=0 ")
                .endsWith("child.vhd");
    }

    @Test
    void twoDaemonsShareARamDiskThatOutlastsAPauseAndItsFirstUser() {
        assertThat(sandbox.run("""
                a=$(tapdisk2 -n ram:size=1G,name=shared --nbd a); b=$(tapdisk2 -n ram:size=1G,name=shared --nbd b)
                qemu-io -f raw -c 'write -q -P 5 1023M 1M' "$a"
                tap-ctl pause -d b; tap-ctl destroy -d a; tap-ctl unpause -d b
                qemu-io -f raw -c 'read -P 5 1023M 1M' "$b"
                """)).startsWith("read 1048576/1048576 bytes");
    }

    @Test
    void anOrdinaryUserGetsNbdAndIsToldWhyNotADevice() {
        Needs.that(ThisProcess.userId() == 0, "changing the user needs root; the other tests ran without it");
        String user = "setpriv --reuid=65534 --regid=65534 --clear-groups ";
        Needs.that(
                sandbox.attempt(user + "$TAPDISK_JAVA_HOME/bin/java -version").status() == 0,
                "no other user can run this JDK");
        sandbox.run("cp -r '" + Sandbox.DIST + "' dist; chown -R 65534 ..");

        assertThat(sandbox.attempt(user + "dist/bin/tapdisk2 -n vhd:base.vhd").err())
                .hasLineCount(1)
                .contains("base.vhd", "needs root", "--nbd");
        assertThat(sandbox.run("""
                %1$s qemu-io -f raw -c 'write -q 0 1M' "$(%1$s dist/bin/tapdisk2 -n vhd:base.vhd --nbd s)"
                %1$s dist/bin/tap-ctl destroy -d s; vhd-util query -a -n base.vhd
                """.formatted(user))).isEqualTo("1");
    }

    @Test
    void survivesSigusr1AndIsFoundByAnySpellingOfItsUri() {
        sandbox.serveNbd("-n vhd:base.vhd");
        sandbox.run("kill -USR1 " + sandbox.processes().getFirst().pid());

        assertThat(sandbox.run("tap-ctl list")).contains("base.vhd");
        assertThat(sandbox.run("tap-ctl destroy -d 'nbd+unix:///any?socket=disk%2esock'; tap-ctl list"))
                .isEmpty();
    }

    @Test
    void destroyRemovesTheSocketOfAKilledDaemon() {
        String uri = sandbox.serveNbd("-n vhd:base.vhd");
        sandbox.processes().forEach(ProcessHandle::destroyForcibly);

        assertThat(Patience.await(
                        Duration.ofSeconds(60),
                        () -> sandbox.attempt("tap-ctl destroy -d " + uri).status() == 0))
                .isTrue();
        assertThat(sandbox.file("disk.sock")).doesNotExist();
    }

    @Test
    void aDaemonWhoseLauncherWasKilledDoesNotStay() {
        // Holding the lock on the minors keeps the daemon from finishing its start until the launcher is gone.
        sandbox.run("""
        mkdir -p ../control/tapdisk; exec 7<../control/tapdisk; flock 7
        tapdisk2 -n vhd:base.vhd --nbd s &
        until compgen -G '../control/ctl*'; do sleep 0.1; done
        kill $!; wait $! || true
        """);

        sandbox.awaitNoProcess();
        assertThat(sandbox.file("s")).doesNotExist();
    }
}
