package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.Errno;
import io.tapdisk.testing.Needs;
import java.util.Map;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LiveSnapshotTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void needsClients() {
        Needs.tools("fio", "qemu-io", "nbdcopy");
    }

    @ParameterizedTest
    @CsvSource({"nbd, 20", "fuse, 6"})
    void manyInARowUnderAVerifyingClient(String frontend, int snapshots) {
        if (frontend.equals("fuse")) {
            sandbox.needsLoopDevices();
        }
        String address = sandbox.run("vhd-util create -n 0.vhd -s 32; tapdisk2 -n vhd:0.vhd --frontend " + frontend);
        String target = frontend.equals("nbd") ? "--ioengine=nbd --uri=" : "--ioengine=libaio --direct=1 --filename=";

        sandbox.run("""
                start_load --size=32M --verify_backlog=256 --loops=4 %1$s'%2$s'
                for n in {1..%3$d}; do
                  if ((n %% 2)); then vhd-util snapshot -n $n.vhd -p $((n - 1)).vhd; else tap-ctl snapshot -d '%2$s' -n $n.vhd; fi
                  sha256sum $((n - 1)).vhd >>frozen
                done
                finish_load
                nbdcopy "$(own_uri)" live.raw
                tap-ctl destroy -d '%2$s'
                sha256sum --check frozen
                nbdcopy "$(tapdisk2 -n vhd:%3$d.vhd --nbd s)" - | cmp - live.raw
                """.formatted(target, address, snapshots));

        assertThat(sandbox.run("vhd-util query -d -n " + snapshots + ".vhd"))
                .isEqualTo("chain depth: " + (snapshots + 1));
        assertThat(Integer.parseInt(sandbox.run("find . -name '*.vhd' -size +2M | wc -l")))
                .as("images that the load wrote to")
                .isGreaterThan(snapshots / 2);
    }

    @Test
    void aRawDiskGoesOnAsAVhdWhoseParentOthersMayReadButNotWrite() {
        String uri = sandbox.run("truncate -s 8M base.raw; chmod 640 base.raw; tapdisk2 -n aio:base.raw --nbd s");
        sandbox.run("qemu-io -f raw -c 'write -P 1 0 8k' '%s'; sleep 1.1".formatted(uri));
        assertThat(sandbox.attempt("vhd-util snapshot -n child.vhd -p base.raw").err())
                .contains("is running as aio:", "-m");

        assertThat(sandbox.run("""
                vhd-util snapshot -m -n child.vhd -p base.raw -S 64
                qemu-io -f raw -c 'write -q -P 2 4k 4k' -c 'read -q -P 1 0 4k' '%s'
                qemu-io -r -f raw -c 'read -q -P 1 0 8k' base.raw
                vhd-util query -S -n child.vhd; tap-ctl list
                """.formatted(uri)))
                .startsWith("64\n")
                .endsWith("state=0 args=vhd:" + sandbox.file("child.vhd"));
        assertThat(sandbox.run("stat -c %a child.vhd")).isEqualTo("640");
        assertThat(sandbox.attempt("qemu-io -f raw -c 'write 0 512' base.raw").err())
                .contains("lock");
    }

    @Test
    void theChildRecordsTheTimeOfItsParentsLastChange() {
        String uri = sandbox.run("vhd-util create -n base.vhd -s 8; tapdisk2 -n vhd:base.vhd --nbd s");
        // Freezing trims the parent, and so changes its time after the child was made.
        sandbox.run(
                "qemu-io -f raw -c 'write 0 4k' '%s'; touch -d yesterday base.vhd; tap-ctl snapshot -d s -n child.vhd"
                        .formatted(uri));

        assertThat(sandbox.run("od -An -tu4 --endian=big -j 568 -N 4 child.vhd"))
                .isEqualTo(sandbox.run("echo $(($(stat -c %Y base.vhd) - 946684800))"));
        assertThat(sandbox.run("vhd-util query -d -n child.vhd")).isEqualTo("chain depth: 2");
    }

    @Test
    void aPausedDiskStaysPaused() {
        sandbox.run("vhd-util create -n base.vhd -s 8; tapdisk2 -n vhd:base.vhd --nbd s; tap-ctl pause -d s");

        assertThat(sandbox.run("vhd-util snapshot -n a.vhd -p base.vhd; tap-ctl list"))
                .endsWith("state=0x2a args=vhd:" + sandbox.file("base.vhd"));
        assertThat(sandbox.attempt("tap-ctl snapshot -d s -n a.vhd").err()).contains("a.vhd: File exists");
        assertThat(sandbox.run("tap-ctl snapshot -d s -n b.vhd; tap-ctl list"))
                .endsWith("state=0x2a args=vhd:" + sandbox.file("b.vhd"));
        assertThat(sandbox.run("tap-ctl unpause -d s; tap-ctl list"))
                .endsWith("state=0 args=vhd:" + sandbox.file("b.vhd"));
    }

    @Test
    void aFailureLeavesTheDiskRunningOnItsImage() {
        String uri = sandbox.run(
                "vhd-util create -n base.vhd -s 8; vhd-util snapshot -n leaf.vhd -p base.vhd; tapdisk2 -n vhd:leaf.vhd --nbd s");
        sandbox.run("tapdisk2 -n ram:size=1M --nbd r");

        Map.of(
                        "tap-ctl snapshot -d s -n absent/new.vhd",
                        Errno.ENOENT,
                        "tap-ctl snapshot -d s -n base.vhd",
                        Errno.EEXIST,
                        "vhd-util snapshot -n base.vhd -p leaf.vhd",
                        Errno.EINVAL,
                        "tap-ctl snapshot -d s -n mnt",
                        Errno.EISDIR,
                        "tap-ctl snapshot -d r -n new.vhd",
                        Errno.EOPNOTSUPP,
                        "vhd-util snapshot -n new.vhd -p leaf.vhd -m",
                        Errno.EINVAL,
                        "vhd-util snapshot -n new.vhd -p leaf.vhd -S 2",
                        Errno.EINVAL,
                        "vhd-util snapshot -n new.vhd -p leaf.vhd -l 2",
                        Errno.ENOSPC,
                        "TAPDISK_CONTROL_DIR=elsewhere vhd-util snapshot -n new.vhd -p leaf.vhd",
                        Errno.EBUSY)
                .forEach(
                        (command, status) -> assertThat(sandbox.attempt(command).status())
                                .as(command)
                                .isEqualTo(status));

        assertThat(sandbox.file("new.vhd")).doesNotExist();
        assertThat(sandbox.run("qemu-io -f raw -c 'write -q 0 4k' '%s'; tap-ctl list -t vhd".formatted(uri)))
                .endsWith("state=0 args=vhd:" + sandbox.file("leaf.vhd"));
    }

    @Test
    void aChildIsNeverLinkedToAFileThatTheDiskDoesNotHaveToItself() {
        sandbox.run(
                "truncate -s 1M a.raw b.raw; ln -s a.raw current; tapdisk2 -n aio:current --nbd s; ln -sfn b.raw current");
        assertThat(sandbox.attempt("tap-ctl snapshot -d s -n new.vhd").err())
                .contains("no longer the file that the disk has open");

        sandbox.run("ln -sfn a.raw current; tap-ctl pause -d s; tapdisk2 -n aio:a.raw --nbd other");
        assertThat(sandbox.attempt("tap-ctl snapshot -d s -n new.vhd").err()).contains("in use");
        assertThat(sandbox.file("new.vhd")).doesNotExist();
    }
}
