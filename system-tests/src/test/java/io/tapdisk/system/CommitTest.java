package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.control.ControlClient;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.testing.Needs;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** tap-ctl commit, and vhd-util coalesce beside a running disk. */
class CommitTest {
    /** A base and two children, with their content in expected.raw. */
    private static final String CHAIN = """
      head -c 24M /dev/urandom >expected.raw
      vhd-util create -n base.vhd -s 24
      uri=$(tapdisk2 -n vhd:base.vhd --nbd s)
      qemu-io -f raw -c 'write -q -P 1 0 24M' "$uri"
      tap-ctl snapshot -d s -n middle.vhd
      nbdcopy expected.raw "$uri"
      tap-ctl snapshot -d s -n leaf.vhd
      for disk in expected.raw "$uri"; do qemu-io -f raw -c 'write -q -P 3 5M 3k' -c 'write -q -z 8M 4M' "$disk"; done
      """;

    private static final String SAME = "nbdcopy 'nbd+unix:///?socket=s' - | cmp - expected.raw\n";

    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void needsClients() {
        Needs.tools("fio", "qemu-io", "qemu-img", "nbdcopy");
    }

    @Test
    void theLeafOfAChainThirtyDeepMergesToItsBaseUnderAVerifyingClient() throws DiskException {
        String uri = sandbox.run("vhd-util create -n 0.vhd -s 64; tapdisk2 -n vhd:0.vhd --nbd s");
        String socket = sandbox.run("echo $TAPDISK_CONTROL_DIR/ctl*");
        RunningDisk disk = new RunningDisk(new ControlClient(0, Path.of(socket)), 0);
        for (int depth = 1; depth < 30; depth++) {
            sandbox.run("qemu-io -f raw -c 'write -q -P %1$d %1$dM 1500k' -c 'write -q -P %1$d %2$dM 1500k' '%3$s'"
                    .formatted(depth, 32 + depth, uri));
            disk.snapshot(new SnapshotRequest(sandbox.file(depth + ".vhd").toString(), 0, Optional.empty()));
        }

        String out = sandbox.run("""
        uri='%s'
        nbdcopy "$uri" before.raw
        start_load --size=32M --verify_backlog=256 --loops=8 --ioengine=nbd --uri="$uri"
        until (($(stat -c %%s 29.vhd) > 1000000)); do sleep 0.05; done
        tap-ctl commit -d s --rate 30
        finish_load
        nbdcopy "$uri" after.raw
        cmp --ignore-initial=32M before.raw after.raw
        tap-ctl list; tap-ctl destroy -d s
        qemu-img compare -f vpc -F raw 0.vhd after.raw
        rm {1..28}.vhd
        vhd-util query -n 29.vhd -d -a
        nbdcopy "$(tapdisk2 -n vhd:29.vhd --nbd s)" - | cmp - after.raw
        """.formatted(uri));

        assertThat(out)
                .contains("No longer needed: " + sandbox.file("29.vhd"), "args=vhd:" + sandbox.file("0.vhd"))
                .endsWith("chain depth: 2\n0");
        assertThat(sandbox.file("29.vhd").toFile().length()).isLessThan(8192);
    }

    @Test
    void aMergeCanBeCancelledJoinedAndKilledAndThenGoesOn() {
        Sandbox.Outcome outcome = sandbox.attempt(CHAIN + """
        status() { "$@" 2>>errors && echo 0 || echo $?; }
        status tap-ctl commit -d s --top middle.vhd --rate 1 >first &
        until [[ -e .base.vhd.merge ]]; do sleep 0.05; done
        status tap-ctl snapshot -d s -n no.vhd
        status tap-ctl commit -d s
        status tapdisk2 -n vhd:base.vhd -R --nbd other
        tap-ctl commit -d s --cancel; wait; cat first
        status tap-ctl commit -d s --cancel

        note=$(sha256sum .base.vhd.merge)
        status tap-ctl commit -d s --top middle.vhd --rate 2 >second &
        while [[ $(sha256sum .base.vhd.merge) == "$note" ]]; do sleep 0.05; done
        daemon=$(echo $TAPDISK_CONTROL_DIR/ctl*); kill -9 "${daemon##*ctl}"; wait; cat second
        until tapdisk2 -n vhd:leaf.vhd --nbd s >/dev/null; do sleep 0.1; done

        note=$(sha256sum .base.vhd.merge)
        tap-ctl commit -d s --top middle.vhd --rate 1 &
        while [[ $(sha256sum .base.vhd.merge) == "$note" ]]; do sleep 0.05; done
        kill -9 $!
        tap-ctl commit -d s --top middle.vhd
        rm middle.vhd; test ! -e .base.vhd.merge
        tap-ctl pause -d s; tap-ctl unpause -d s
        """ + SAME);

        assertThat(outcome.status()).as(outcome.err()).isZero();
        assertThat(outcome.out()).startsWith("16\n16\n16\n125\n2\n71\nMerged ");
        assertThat(Long.parseLong(outcome.out().replaceFirst("(?s).*Merged (\\d+).*", "$1")))
                .isLessThan(22 << 20);
        assertThat(outcome.err()).contains("went on from offset", "any other child of it");
    }

    @Test
    void whatCannotBeMergedIsRefusedWithNothingChanged() {
        sandbox.run(
                CHAIN
                        + "vhd-util snapshot -n sibling.vhd -p base.vhd; tapdisk2 -n vhd:sibling.vhd --nbd other; sha256sum *.vhd >sums");

        Map.of(
                        "tap-ctl commit -d s", "one of its children open",
                        "vhd-util coalesce -n middle.vhd", "one of its children open",
                        "vhd-util coalesce -n leaf.vhd", "tap-ctl commit merges a running leaf",
                        "tap-ctl commit -d s --top sibling.vhd", "is not in the chain",
                        "tap-ctl commit -d s --top middle.vhd --base leaf.vhd", "is not an ancestor",
                        "tap-ctl commit -d s --top base.vhd", "has no parent to merge into",
                        "tap-ctl commit -d s --rate -1", "--rate must be")
                .forEach((command, cause) -> {
                    Sandbox.Outcome outcome = sandbox.attempt(command);
                    assertThat(outcome.status()).as(command).isNotZero();
                    assertThat(outcome.err()).contains(cause);
                });
        assertThat(sandbox.attempt("tap-ctl pause -d other; tap-ctl commit -d s")
                        .err())
                .contains("the paused disk", "sibling.vhd");
        assertThat(sandbox.attempt(
                                "tap-ctl destroy -d other; mv middle.vhd moved.vhd; cp moved.vhd middle.vhd; tap-ctl commit -d s")
                        .err())
                .contains("no longer the file that the disk has open");
        sandbox.run("sha256sum --check sums; " + SAME);
    }

    @Test
    void aMergeThatFillsItsVolumeSaysWhatHasChangedAndGoesOnOnceTheVolumeIsExtended() {
        String volume = sandbox.scratchDevice("8M", 512);
        Sandbox.Outcome full = sandbox.attempt("""
      head -c 16M /dev/urandom >expected.raw
      vhd-util create -n %1$s -s 16; vhd-util snapshot -n leaf.vhd -p %1$s
      nbdcopy expected.raw "$(tapdisk2 -n vhd:leaf.vhd --nbd s)"
      tap-ctl commit -d s
      """.formatted(volume));
        assertThat(full.status()).isEqualTo(Errno.ENOSPC);
        assertThat(full.err()).contains("No space left", "has already changed");

        sandbox.run(SAME + "truncate -s 32M ../volume.*; losetup -c %1$s; tap-ctl commit -d s\n".formatted(volume)
                + SAME + "tap-ctl destroy -d s; vhd-util check -n " + volume);
    }

    @Test
    void coalesceWorksBeneathARunningDiskAsXenServerUsesItAndOffline() {
        assertThat(sandbox.run(CHAIN + """
        vhd-util coalesce -n middle.vhd; echo
        tap-ctl pause -d s; vhd-util modify -n leaf.vhd -p base.vhd; rm middle.vhd; tap-ctl unpause -d s
        """ + SAME + """
        tap-ctl snapshot -d s -n top.vhd; tap-ctl resize -d s -s 40
        truncate -s 40M expected.raw
        for disk in expected.raw "$uri"; do qemu-io -f raw -c 'write -q -P 4 39M 1k' "$disk"; done
        tap-ctl destroy -d s
        vhd-util coalesce -n top.vhd -o flat.vhd
        vhd-util coalesce -n top.vhd -a base.vhd; echo
        for image in flat base; do qemu-img compare -q -f vpc -F raw $image.vhd expected.raw; done
        """)).isEqualTo("Coalesced 49152 sectors\nCoalesced 8200 sectors");
    }
}
