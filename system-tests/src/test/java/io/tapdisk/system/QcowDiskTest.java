package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Running disks on qcow and qcow2 files, with QEMU's tools as the judge. */
class QcowDiskTest {
    @RegisterExtension
    final Sandbox sandbox = new Sandbox();

    @BeforeEach
    void needsClients() {
        Needs.tools("fio", "qemu-io", "qemu-img", "nbdcopy");
    }

    @ParameterizedTest
    @ValueSource(strings = {"qcow", "qcow2"})
    void aDiskIsSnapshottedGrownAndCommittedUnderAVerifyingClient(String type) {
        String out = sandbox.run("""
            type=%s
            head -c 16M /dev/urandom >expected.raw
            qemu-img convert -f raw -O $type expected.raw base
            uri=$(tapdisk2 -n $type:base --nbd s)
            start_load --size=8M --ioengine=nbd --uri="$uri"
            tap-ctl snapshot -d s -n middle
            for disk in expected.raw "$uri"; do qemu-io -f raw -c 'write -q -P 3 9M 3k' -c 'write -q -z 12M 2M' "$disk"; done
            tap-ctl snapshot -d s -n leaf
            qemu-img info -U --backing-chain leaf | grep -c "^file format: $type"
            tap-ctl resize -d s -s 3072
            for disk in expected.raw "$uri"; do qemu-io -f raw -c 'write -q -P 4 10M 70k' "$disk"; done
            qemu-io -f raw -c 'write -q -P 5 3071M 1M' "$uri"
            tap-ctl commit -d s >&2
            finish_load
            qemu-img dd -f raw -O raw if="$uri" of=live.raw bs=1M count=16
            tap-ctl list | grep -o 'args=.*'; tap-ctl destroy -d s
            cmp --ignore-initial=8M live.raw expected.raw
            rm middle
            for image in base leaf; do
              qemu-img dd -O raw if=$image of=stored.raw bs=1M count=16; cmp stored.raw live.raw
              qemu-io -r -c 'read -q -P 5 3071M 1M' -c 'read -q -P 0 16M 1M' $image
              [[ $type == qcow ]] || qemu-img check -q $image
            done
            """.formatted(type));
        assertThat(out.lines()).containsExactly("3", "args=" + type + ":" + sandbox.file("base"));
    }

    @Test
    void aQcow2SitsOnAVhdChainAndIsCommittedIntoIt() {
        sandbox.run("""
            truncate -s 16M expected.raw
            write() { for disk in expected.raw "$uri"; do qemu-io -f raw -c "write -q -P $*" "$disk"; done; }
            vhd-util create -n base.vhd -s 16
            uri=$(tapdisk2 -n vhd:base.vhd --nbd s); write 1 0 5M
            tap-ctl snapshot -d s -n child.vhd; write 2 1M 1k
            tap-ctl destroy -d s
            qemu-img create -q -f qcow2 -u -b child.vhd -F vpc top 16M
            uri=$(tapdisk2 -n qcow:top --nbd s); write 3 1026k 512
            nbdcopy "$uri" - | cmp - expected.raw
            tap-ctl commit -d s; tap-ctl destroy -d s
            qemu-img compare -f vpc -F raw base.vhd expected.raw
            """);
    }

    @Test
    void aFileSystemIsFilledAndTrimmedOnAVolume() {
        Needs.tools("mkfs.ext4");
        String volume = sandbox.scratchDevice("96M", 4096);
        assertThat(sandbox.run("""
            qemu-img create -q -f qcow2 %1$s 256M
            device=$(tapdisk2 -n qcow2:%1$s)
            mkfs.ext4 -q $device; mount $device mnt
            # Together these are more than the volume holds.
            for round in 1 2 3; do rm -f mnt/?; sync mnt; fstrim mnt; head -c 40M /dev/urandom | tee copy >mnt/$round; sync mnt/$round; done
            umount mnt; tap-ctl destroy -d $device
            qemu-img convert -f qcow2 -O raw %1$s fs.raw; e2fsck -fn fs.raw >&2
            debugfs -R 'cat 3' fs.raw | cmp - copy
            qemu-img check %1$s
            """.formatted(volume))).contains("No errors were found");
    }

    @Test
    void aWildEntryIsReportedWithItsOffset() {
        assertThat(sandbox.run("""
            qemu-img create -q -f qcow2 d 8M; qemu-io -c 'write -q 0 128k' d
            printf '\\x80\\0\\0\\0\\0\\x01\\0\\0' | dd of=d bs=1 seek=262144 conv=notrunc status=none; cp d before
            tapdisk2 -D -n qcow2:d --nbd s >uri 2>log &
            until [[ -s uri ]]; do kill -0 $!; sleep 0.05; done
            if qemu-io -f raw -c 'write 64k 512' "$(<uri)" >&2; then exit 1; fi
            kill $!; wait; cmp d before; cat log
            """))
                .contains(
                        "the L2 entry at offset 262144 (0x8000000000010000) points into the refcount table at offset 65536");
    }
}
