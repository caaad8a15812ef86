package io.tapdisk.internal.img.xen;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.img.format.Format;
import io.tapdisk.internal.img.format.Settings;
import io.tapdisk.internal.img.work.Converter;
import io.tapdisk.internal.img.work.ImageCommand;
import io.tapdisk.internal.img.work.NewImage;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Workplace;
import java.nio.file.Path;
import java.util.List;

/** Xen's three commands for qcow, which fail with one status. */
abstract class QcowCommand extends ImageCommand {
    private static final int FAILED = 255;

    @Override
    public int ofFailure(int errno) {
        return FAILED;
    }

    static void convert(Workplace workplace, Format from, Path source, Format to, Path target) throws DiskException {
        try (ProgressBar progress = new ProgressBar("Converting")) {
            new Converter(workplace, Operand.stated(new ImageName(from.type(), source.toString())), progress)
                    .to(new NewImage(workplace, target, to, Settings.parse(List.of())));
        }
    }
}
