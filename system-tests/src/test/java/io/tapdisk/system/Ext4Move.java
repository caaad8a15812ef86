package io.tapdisk.system;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.testing.Needs;

/** Moves a mounted ext4 under load from a chain of VHDs to any target, and checks it there. */
final class Ext4Move {
    private Ext4Move() {}

    /**
     * {@code target} is {@code TYPE:PATH}, and is absent or blank with 96 MiB. Afterwards no disk is running, the VHDs are gone, and
     * {@code moved.raw} has what the disk held last.
     */
    static void run(Sandbox sandbox, String target) {
        Needs.tools("fio", "mkfs.ext4", "e2fsck");
        sandbox.needsLoopDevices();
        String out = sandbox.run("""

        target='%s'
        vhd-util create -n base.vhd -s 96
        dev=$(tapdisk2 -n vhd:base.vhd)
        mkfs.ext4 -q "$dev"; mount "$dev" mnt
        head -c 12M /dev/urandom | tee old >mnt/old; sync mnt/old
        tap-ctl snapshot -d "$dev" -n leaf.vhd
        (
            rounds=0
            until [[ -e enough ]]; do
                fio --name=load --directory=mnt --size=8M --rw=randwrite --bsrange=4k-64k --ioengine=libaio --direct=1 \\
                    --iodepth=16 --fsync=64 --verify=crc32c --verify_fatal=1 --randrepeat=0 --verify_state_save=0 >fio.log || { cat fio.log; exit 1; }
                mkdir mnt/$((++rounds)); head -c 20k old >mnt/$rounds/file
            done
        ) &
        until [[ -e mnt/load.0.0 ]]; do sleep 0.05; done
        tap-ctl mirror -d "$dev" --to "$target" --pivot --rate 30
        rm base.vhd leaf.vhd
        head -c 3M /dev/urandom | tee new >mnt/new
        touch enough; wait $!
        umount mnt
        dd if="$dev" of=moved.raw bs=4M iflag=direct status=none
        tap-ctl list; tap-ctl destroy -d "$dev"
        dev=$(tapdisk2 -n "$target")
        cmp "$dev" moved.raw
        e2fsck -fn "$dev" >&2
        mount -o ro "$dev" mnt; cmp old mnt/old; cmp new mnt/new; umount mnt
        tap-ctl destroy -d "$dev"
        """.formatted(target));
        assertThat(out)
                .contains(
                        "Switched over from vhd:" + sandbox.file("leaf.vhd"),
                        "args=" + target.substring(0, target.indexOf(':') + 1));
    }
}
