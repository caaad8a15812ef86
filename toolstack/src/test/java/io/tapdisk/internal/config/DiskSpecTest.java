package io.tapdisk.internal.config;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tapdisk.DiskException;
import java.nio.file.Path;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class DiskSpecTest {
    private static DiskSpec parse(String text) throws DiskException {
        return DiskSpec.parse(Place.NOWHERE, text, Path.of("/here"));
    }

    @ParameterizedTest
    @CsvSource(delimiterString = " => ", quoteCharacter = '`', textBlock = """
            tap:tapdisk:vhd:/img,xvda,w => vdev=xvda,access=rw,target=tap:tapdisk:vhd:/img
            tap:aio:img,xvda,r => vdev=xvda,access=ro,target=tap:tapdisk:aio:/here/img
            tap2:tapdisk:qcow:/a:b,ioemu:hda,w => vdev=hda,access=rw,target=tap:tapdisk:qcow:/a:b
            tap2:ram:size=1G,xvda,w => vdev=xvda,access=rw,target=tap:tapdisk:ram:size=1G
            tap:vhd:/a,b,,xvda,w => vdev=xvda,access=rw,target=tap:tapdisk:vhd:/a,b,,
            tap:vhd:/img,xvda,w,store => vdev=xvda,access=rw,backend=store,target=tap:tapdisk:vhd:/img
            vhd:/img,xvda,w => vdev=xvda,access=rw,target=tap:tapdisk:vhd:/img
            tap:ioemu:/img,xvda,w,Domain-0 => vdev=xvda,access=rw,target=tap:tapdisk:aio:/img
            /img,qcow2,xvda,ro => vdev=xvda,access=ro,target=tap:tapdisk:qcow2:/img
            format=vhd, vdev=xvda, target=/a,b=c => vdev=xvda,access=rw,target=tap:tapdisk:vhd:/a,b=c
            backendtype=tap,vdev=xvda,target=/img => vdev=xvda,access=rw,target=tap:tapdisk:aio:/img
            script=block-tapdisk,vdev=xvda,target=vhd:a => vdev=xvda,access=rw,script=block-tapdisk,target=tap:tapdisk:vhd:/here/a
            script=block-tap,vdev=xvda,target=vhd:/img => vdev=xvda,access=rw,script=block-tap,target=vhd:/img
            tap:qcow2:/img,xvda,w,backendtype=qdisk => vdev=xvda,access=rw,backendtype=qdisk,format=qcow2,target=/img
            phy:sda7,/dev/sda1,w => vdev=sda1,access=rw,target=/dev/sda7
            phy:0x301,0x301,r => vdev=0x301,access=ro,target=/dev/block/3:1
            file://srv/a.iso,hdc:cdrom,w => vdev=hdc,access=ro,devtype=cdrom,target=/srv/a.iso
            tap:aio:/a.iso,hdc:cdrom,r => vdev=hdc,access=ro,devtype=cdrom,target=/a.iso
            ,hdc:cdrom,r => vdev=hdc,access=ro,devtype=cdrom,target=
            /img,,xvda,,no-discard => vdev=xvda,access=rw,no-discard,target=/img
            drbd:r0,xvda,w => vdev=xvda,access=rw,script=block-drbd,target=r0
            /img,raw,xvda,w,specification=virtio => vdev=xvda,access=rw,specification=virtio,backendtype=standalone,target=/img
            phy:/d,xvda,w,backendtype=other,transport=mmio,specification=virtio => vdev=xvda,access=rw,backendtype=standalone,specification=virtio,target=/d
            """)
    void parses(String text, String canonical) throws DiskException {
        assertThat(parse(text).text()).isEqualTo(canonical);
        assertThat(parse(canonical)).isEqualTo(parse(text));
    }

    @ParameterizedTest
    @CsvSource(delimiterString = " => ", quoteCharacter = '`', textBlock = """
            tap:/img,xvda,w => expected tap:TYPE:PATH
            tap:vhd:/img => the guest's name for the disk is missing
            tap:vhd:,xvda,w => xvda has no target
            tap:vhd:/img,hde,w => 'hde' is not a guest's disk
            tap:vhd:/img,xvda,x => access is 'x'
            tap:vhd:/img,xvda,w! => xl has no mode w!
            tap:vhd:/a|b,xvda,w => xl cannot take a line break
            tap:vhd:/img,xvda,w,format=qcow => the type is given twice
            ram:/img,xvda,w => unknown prefix 'ram:'
            tap:vhd:/a,xvda,wtap:vhd:/b,xvdb,w => access is 'wtap:vhd:/b'
            tap:vhd:/b,vhd,xvdb,w => access is 'xvdb'
            phy:vhd:/c,xvda,w => 'vhd:' is one prefix too many
            file:qcow2:/d,xvda,w => 'qcow2:' is one prefix too many
            tap:aio:vhd:/g,xvda,w => 'vhd:' is one prefix too many
            script=block-tapdisk,vdev=xvda,target=VHD:/a => block-tapdisk needs target=TYPE:PATH
            npiv:1-2-3,xvda,w => Xen has dropped NPIV
            /img,raw,xvda,w,more => 'more' is one field too many
            vdev=xvda,vdev=xvdb,target=/img => vdev is given twice
            vdev=xvda,colour=red,target=/img => unknown parameter 'colour'
            vhd:/img,xvda,w,backendtype=qdisk => QEMU can misread vhd
            tap:qcow:/img,xvda,w,backendtype=qdisk => QEMU can misread qcow
            drbd:r0,xvda,w,backendtype=qdisk => backendtype=qdisk takes no script
            phy:/d,xvda,w,transport=mmio => transport needs specification=virtio
            phy:/d,xvda,w,backendtype=other => backendtype=standalone (or other) needs specification=virtio
            phy:/d,xvda,w,specification=virtio,transport=pci => transport is 'pci'
            phy:/d,xvda,w,specification=virtio,backendtype=phy => specification=virtio needs backendtype=standalone
            vhd:/img,xvda,w,specification=virtio => specification=virtio needs a raw file
            phy:/d,xvda,w,specification=virtio,script=s => specification=virtio goes with neither
            """)
    void refuses(String text, String message) {
        assertThatThrownBy(() -> parse(text.replace('|', '\n'))).hasMessageStartingWith(message);
    }

    @ParameterizedTest
    @CsvSource({
        "xvda,51712",
        "xvdb3,51731",
        "xvdq,268439552",
        "xvdaa,268442112",
        "hdb,832",
        "hdd,5696",
        "sdb1,2065",
        "d1p2,51730",
        "0x1400,5120"
    })
    void numbersDevicesAsXenDoes(String name, long number) throws DiskException {
        assertThat(Vdev.number(Place.NOWHERE, name)).isEqualTo(number);
    }
}
