/*
 * A display driver that another module can depend on. Its framebuffer draws nothing and has no owner, so that the
 * console takes no reference to this module, as with bochs.
 */
#include <linux/fb.h>
#include <linux/platform_device.h>

#include "dummy.h"

DUMMY_EXPORT(dummy_screen_use);

static void fill(struct fb_info *info, const struct fb_fillrect *area) {}
static void copy(struct fb_info *info, const struct fb_copyarea *area) {}
static void draw(struct fb_info *info, const struct fb_image *image) {}

static const struct fb_ops operations = { .fb_fillrect = fill, .fb_copyarea = copy, .fb_imageblit = draw };
static struct platform_driver driver = { .driver.name = "made-up-screen" };
static struct platform_device *card;
static struct fb_info *screen;

static int __init dummy_init(void)
{
	BUG_ON(platform_driver_register(&driver));
	card = platform_device_register_simple("made-up-screen", -1, NULL, 0);
	BUG_ON(IS_ERR(card));
	screen = framebuffer_alloc(0, &card->dev);
	BUG_ON(!screen);
	screen->fbops = &operations;
	screen->var.xres = screen->var.xres_virtual = 640;
	screen->var.yres = screen->var.yres_virtual = 400;
	screen->var.bits_per_pixel = 1;
	BUG_ON(register_framebuffer(screen));
	return 0;
}
module_init(dummy_init);

static void __exit dummy_exit(void)
{
	unregister_framebuffer(screen);
	framebuffer_release(screen);
	platform_device_unregister(card);
	platform_driver_unregister(&driver);
}
module_exit(dummy_exit);
